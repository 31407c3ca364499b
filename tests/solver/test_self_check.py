"""The second solve: it leaves a right answer alone, mends what it can, and warns of the rest."""

from pathlib import Path

import numpy as np
import pytest
from pymittagleffler import mittag_leffler

import fracdsl
from tests.support import error, module_of, solve

CYCLES = """
    D^0.5 x = k*x - k*y
    D^0.5 y = k*x + k*y
    k = 10, x(0) = 1, y(0) = 0
    time 0 to 20
"""
LORENZ = """
    x' = 10*(y - x); y' = x*(rho - z) - y; z' = x*y - 8/3*z
    rho = 28, x(0) = 1, y(0) = 1, z(0) = 1
    time 0 to 60
"""


def circling(times, k=10):
    values = mittag_leffler(k * (1 + 1j) * np.sqrt(times), 0.5, 1)
    return np.array([values.real, values.imag])


def test_errors_that_add_up_are_mended():
    plain, checked = solve(CYCLES), solve(CYCLES, verify=True)
    assert error(plain.y, circling(plain.t)) > 1e-5
    assert error(checked.y, circling(plain.t)) < 1e-6
    assert error(checked([19.99]), circling(np.array([19.99]))) < 1e-6
    assert max(checked.verify().values()) < 1e-6


@pytest.mark.parametrize("name", ["sir", "tb_fast_slow"])
def test_a_right_answer_keeps_its_bits(name):
    assert np.array_equal(fracdsl.solve(name, verify=True).y, fracdsl.solve(name).y)


def test_chaos_gets_a_warning_with_the_time_and_the_error():
    with pytest.warns(fracdsl.FracWarning, match=r"from about t = [23]\d.* may be \de\+0"):
        solve(LORENZ, verify=True)


def test_a_state_that_is_all_rounding_raises_no_doubt():
    text = "a' = -0.3*a; b' = -0.1*b - 0.2*b; gap' = a - b; a(0) = 7, b(0) = 7, gap(0) = 0"
    assert abs(solve(text, until=30, verify=True)["gap"]).max() < 1e-12


def test_an_atol_is_respected():
    solution = solve("x' = -x; y' = 1e-9*x; x(0) = 1, y(0) = 0", until=9, atol=1e-3, verify=True)
    assert solution._options.rtol == 1e-8


def test_a_coarse_fixed_step_is_told_its_error():
    text = "x' = -x; x(0) = 1; time 0 to 1"
    with pytest.warns(fracdsl.FracWarning, match="error of x reaches 0.052"):
        solve(text, method="euler", step=0.1, times=[1], verify=True)  # 1 - 0.9^10 e
    solve(text, method="pece", step=0.01, verify=True)


def test_a_sweep_takes_the_tolerance_that_its_sample_needs():
    ks = [1, 2, 10]
    result = fracdsl.sweep(module_of(CYCLES), vary={"k": ks})
    exact = [circling(np.array([20.0]), k)[0, 0] for k in ks]
    assert result["final(x)"] == pytest.approx(exact, rel=1e-7)


def test_a_sweep_names_a_run_that_stays_in_doubt():
    with pytest.warns(fracdsl.FracWarning, match=r"1 of the 2 runs .* run 2 \(rho = 28\)"):
        fracdsl.sweep(module_of(LORENZ), vary={"rho": [5, 28]})


def test_a_fit_is_done_again_at_the_tolerance_that_it_needs():
    times = np.linspace(19, 20, 9)
    data = {"t": times, "x": 1.5 * circling(times)[0]}
    result = fracdsl.fit(module_of(CYCLES), data, "x(0)", starts=1)
    assert result.estimates["x(0)"].value == pytest.approx(1.5, rel=1e-7)
    assert error(result.solution(times), 1.5 * circling(times)) < 1e-6


def test_a_fit_of_chaos_is_in_doubt():
    data = {"t": [1, 2, 3, 60], "c": [1.1, 2.0, 3.3, 66]}
    with pytest.warns(fracdsl.FracWarning, match="at the fitted values, .* does not settle"):
        result = fracdsl.fit(module_of(LORENZ + "c' = k; k = 1, c(0) = 0"), data, "k", starts=1)
    assert "does not settle" in result.notes[0]


@pytest.mark.parametrize(
    "command", ["run m.frac", "report m.frac -o m.html", "sweep m.frac --vary rho=28,29"]
)
def test_commands_check_themselves_unless_told_not_to(command, cli):
    Path("m.frac").write_text(
        LORENZ.replace("x'", "D^a x").replace("y'", "D^a y").replace("z'", "D^a z")
        + "a = 1 in [0.99, 1]"
    )
    assert "does not settle" in cli(*command.split()).err
    assert "does not settle" not in cli(*command.split(), "--no-verify").err


def test_a_model_without_a_condition_is_not_blamed_for_one():
    text = """
        b = X - K - 300
        F = (b + sqrt(b^2 + 4*X*K))/2
        X' = -300*F/(K + F)
        K = 1e-12, X(0) = 120
    """
    with pytest.raises(fracdsl.SolveError, match="rounding") as caught:
        solve(text, until=3)
    assert "condition" not in str(caught.value)
