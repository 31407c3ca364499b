import gc
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy

import fracdsl
from fracdsl.analysis import instance, reproduction_function
from fracdsl.analysis.algebra.shortening import Writer
from fracdsl.analysis.core.budget import Budget
from fracdsl.analysis.core.meter import import_unmetered
from tests.analysis.r0.textbook import CASES, analysed, of_kind

a, b, c, x, y = sympy.symbols("a b c x y")


def endless():
    return sympy.expand((a + b + c + x + y + 1) ** 200)


def test_the_budget_stops_work_off_the_main_thread():
    budget = Budget(0.1)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(budget.attempt, "a power", endless, 0.5).result() is None
        assert pool.submit(budget.attempt, "a sum", lambda: a + a).result() == 2 * a
    assert budget.cut_short == ["a power"]


@pytest.fixture
def cpu_clock(monkeypatch):
    """A CPU clock that moves only by what is appended to this list."""
    spent = []
    monkeypatch.setattr(time, "thread_time", lambda: sum(spent))
    return spent


def test_a_late_import_costs_no_attempt_anything(tmp_path, monkeypatch):
    (tmp_path / "slow_library.py").write_text("for _ in range(50_000): (lambda: 0)()")
    monkeypatch.syspath_prepend(tmp_path)
    # By this clock the import takes 100 seconds, and nothing else takes any time.
    monkeypatch.setattr(time, "thread_time", lambda: 100.0 * ("slow_library" in sys.modules))
    budget = Budget(0.02)

    def inner():
        import_unmetered("slow_library")
        return sympy.expand((a + b) ** 2)

    def import_and_work_on():
        import_unmetered("slow_library")
        return [x + number for number in range(10_000)]

    try:
        square = budget.attempt("outer", lambda: budget.attempt("inner", inner))
        assert square == a**2 + 2 * a * b + b**2
        assert budget.attempt("many sums", import_and_work_on) is None
    finally:
        del sys.modules["slow_library"]
    assert budget.cut_short == ["many sums"]


def test_a_late_interruption_leaves_the_other_shares_whole(cpu_clock):
    def one_long_operation():
        cpu_clock.append(100.0)
        return endless()

    budget = Budget(1)
    assert budget.attempt("a power", one_long_operation, 0.5) is None
    assert budget.attempt("a square", lambda: sympy.expand((a + 1) ** 2)) == a**2 + 2 * a + 1
    assert budget.cut_short == ["a power"]


def test_collecting_garbage_costs_the_work_nothing(cpu_clock):
    class SlowGarbage:
        def __del__(self):
            cpu_clock.append(100.0)

    def work():
        garbage = SlowGarbage()
        garbage.cycle = garbage
        del garbage
        gc.collect()
        return sympy.expand((a + 17) ** 3).subs(a, 0)

    callbacks = list(gc.callbacks)
    assert Budget(1).attempt("a cube", work) == 17**3
    assert cpu_clock == [100.0]
    assert gc.callbacks == callbacks


def test_the_budget_outlasts_a_bare_except_and_leaves_no_tracer():
    def stubborn():
        try:  # noqa: SIM105
            endless()
        except BaseException:
            pass
        return endless()

    tracer = sys.gettrace()
    assert Budget(0.05).attempt("a power", stubborn) is None
    assert sys.gettrace() is tracer


def test_without_time_for_algebra_the_numbers_are_the_same(monkeypatch):
    text = (
        CASES["exogenous reinfection, with a backward bifurcation"].text
        + "\nclaim R0 = b*k/(mu + k)/(mu + r + d)"
    )
    exact = analysed(text)
    monkeypatch.setattr(instance, "_SYMBOLIC_SECONDS", 0)
    numeric = analysed(text)
    assert (numeric.r0.formula, numeric.r0.value) == (None, exact.r0.value)
    assert [e.state for e in of_kind(numeric, "endemic")] == [
        pytest.approx(e.state) for e in of_kind(exact, "endemic")
    ]
    assert numeric.claims[0].holds and not numeric.equilibria_complete
    assert any("ran out of time" in note for note in numeric.notes)


def test_a_minor_result_that_runs_out_of_time_is_not_recorded():
    budget = Budget(0.01)
    assert budget.attempt("a power", endless, is_minor=True) is None
    assert budget.cut_short == []


def test_a_bug_in_the_algebra_is_reported_and_the_numbers_are_kept(monkeypatch):
    def broken(self, value):
        raise TypeError("injected")

    sound = fracdsl.analyze("tb_fast_slow")
    monkeypatch.setattr(Writer, "write", broken)
    with pytest.warns(fracdsl.FracWarning, match="TypeError: injected"):
        result = fracdsl.analyze("tb_fast_slow")
    assert (result.r0.formula, result.r0.value) == (None, sound.r0.value)
    assert [e.state for e in result.equilibria] == [e.state for e in sound.equilibria]
    assert any("for R0 failed with TypeError: injected" in note for note in result.notes)
    with pytest.warns(fracdsl.FracWarning, match="TypeError: injected"):
        assert reproduction_function(fracdsl.load("tb_fast_slow"))({}, {}) == pytest.approx(
            sound.r0.value
        )


def imitation():
    raise TypeError("Invalid NaN comparison")


@pytest.mark.parametrize(
    "bug",
    [
        lambda: None + 1,
        lambda: int("x"),
        lambda: 1 / 0,
        lambda: {}[a],
        lambda: float(a),  # raised inside SymPy, but by our misuse of it
        lambda: sympy.ZZ.convert(a),
        imitation,
    ],
)
def test_any_other_exception_is_a_bug(bug):
    budget = Budget(10)
    with pytest.warns(fracdsl.FracWarning, match="the algebra for a test failed with"):
        assert budget.attempt("a test", bug) is None
    assert len(budget.faults) == 1


@pytest.mark.parametrize(
    "refusal",
    [
        lambda: bool(a > b),
        lambda: sympy.zoo > a,
        lambda: sympy.nan > a,
        lambda: sympy.Max(1, sympy.zoo),
        lambda: sympy.Mod(x, a).diff(x).xreplace({x: sympy.S.Zero}),
        lambda: sympy.Mod(a, 0),
        lambda: sympy.Poly(sympy.exp(x) + x, x),
    ],
)
def test_algebra_that_cannot_be_done_is_no_bug(refusal):
    budget = Budget(10)
    assert budget.attempt("a test", refusal) is None
    assert budget.faults == budget.cut_short == []


@pytest.mark.parametrize(
    "factor",
    [
        "if(1/I > K, 1, 2)",
        "if(I/R(0) > K, 1, 2)",
        "if(sqrt(S - 20) > K, 1, 2)",
        "max(K, log(I))",
        "mod(I, K)",
        "mod(K, I)",
        "1/(K - K)",
        "K*1e-200*1e-200",
        "K*1e-300^20",
    ],
)
def test_rates_that_defeat_the_algebra_give_no_warning(factor):
    analysis = analysed(
        f"S' = 1 - S*I*{factor} - S/10; I' = S*I*{factor} - I/3; R' = I/5 - R/10\n"
        "K = 2; S(0) = 1, I(0) = 1, R(0) = 0"
    )
    assert not any("bug" in note for note in analysis.notes)
