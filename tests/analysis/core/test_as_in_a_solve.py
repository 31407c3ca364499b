"""The analysis gives an expression the value that a solve gives it, or its finite limit."""

import math
from dataclasses import replace

import mpmath
import numpy as np
import pytest

from fracdsl.analysis.core.equations import Equations
from fracdsl.analysis.core.system import System
from fracdsl.analysis.steady_states.confirmation import Confirmation
from fracdsl.symbolic.flatten import flatten
from fracdsl.symbolic.functions import FUNCTIONS
from tests.analysis.r0.textbook import analysed, parsed
from tests.support import module_of, results

# In fractions, each of these is on the other side of its jump.
ROUNDED_JUMPS = [
    "mod(1, q)",
    "mod(-p, q)",
    "mod(1, -q)",
    "floor(p/q)",
    "ceil(3*q/p)",
    "sign(3*q - p)",
    "if(3*q > p, 1, 2)",
    "if(3*q == p, 1, 2)",
]
CALLS = [f"{name}({'p, q' if row.arguments == 2 else 'p'})" for name, row in FUNCTIONS.items()]


@pytest.mark.parametrize("expression", ROUNDED_JUMPS + CALLS)
def test_an_equilibrium_and_its_bound_have_the_value_of_the_generated_code(expression):
    text = f"x' = 3 + {expression} + 0*p*q - x; p = 0.3, q = 0.1, x(0) = 0"
    (rate,), _, _ = results(module_of(text), 0.0, [0.0])
    analysis = analysed(text)
    assert [one.state["x"] for one in analysis.equilibria] == [pytest.approx(rate, rel=1e-14)]
    assert analysis.boundedness.bound == pytest.approx(rate, rel=1e-14)


@pytest.mark.parametrize(
    ("form", "truth"),
    [
        ("exp(x)/(1 + exp(x))", lambda x: 1 / (1 + mpmath.exp(-x))),
        ("5*exp(x)/(4 + 2*exp(x))", lambda x: 5 / (4 * mpmath.exp(-x) + 2)),
        ("log(1 + exp(x))", lambda x: mpmath.log1p(mpmath.exp(x))),
        ("log1p(exp(-x))", lambda x: mpmath.log1p(mpmath.exp(-x))),
        ("1 - exp(-x^2)", lambda x: -mpmath.expm1(-(x**2))),
        ("x/(1 - exp(-x/10))", lambda x: -x / mpmath.expm1(-x / 10)),
        ("x/(exp(x/4) - 1)", lambda x: x / mpmath.expm1(x / 4)),
        ("(1 - exp(-x/5))/x", lambda x: -mpmath.expm1(-x / 5) / x),
    ],
)
def test_a_finite_form_has_its_value_and_slope_everywhere(form, truth):
    equations = Equations(flatten(parsed(f"x' = {form}")))
    arguments = [-900, -30, -0.39, -1e-12, 0, 1e-7, 0.41, 2, 900]
    points = equations.points(np.array([arguments], dtype=float), equations.defaults)
    values, slopes = equations.tape(equations.rates).jacobians(points, 1)
    with mpmath.workdps(150):
        near = [x + mpmath.mpf("1e-50") for x in arguments]
        true_values = [float(truth(x)) for x in near]
        true_slopes = [float(mpmath.diff(truth, x, h=1e-60)) for x in near]
    assert values[0] == pytest.approx(true_values, rel=1e-12, abs=1e-40)
    assert slopes[0, :, 0] == pytest.approx(true_slopes, rel=1e-11, abs=1e-15)


@pytest.mark.parametrize(
    ("text", "state", "eigenvalues"),
    [
        ("x' = 1000*exp(x)/(1 + exp(x)) - x", [1000], [-1]),
        ("x' = 1000 + log(1 + exp(x))/2 - x", [2000], [-0.5]),
        ("x' = x/(1 - exp(-x)) - 1 - x", [0], [-0.5]),
        ("x' = 1/log(1 + exp(k)) - x; k = 800", [1 / 800], [-1]),
        ("x' = k/(1 - exp(-k)) - x; k = 0", [1], [-1]),
        ("x' = k/(1 - exp(-k)) - x; k = 1e-12", [1], [-1]),
        (
            "x' = -40 - x; m' = (x + 40)/(1 - exp(-(x + 40)/10))*(1 - m) - 10*m",
            [-40, 0.5],
            [-1, -20],
        ),
        ("x' = 1e-9 - x; m' = (exp(x) - 1)/x - 2*m", [1e-9, 0.5], [-1, -2]),
    ],
)
def test_the_equilibrium_of_a_finite_form(text, state, eigenvalues):
    (equilibrium,) = analysed(text + "; x(0) = 1").equilibria[:1]
    assert list(equilibrium.state.values()) == pytest.approx(state, rel=1e-8, abs=0)
    assert equilibrium.eigenvalues == pytest.approx(eigenvalues, rel=1e-7)


@pytest.mark.parametrize(
    "rate", ["-x/(1 - exp(-x))", "sin(x)/x - 1", "log(1 + x)/x - 1", "(1 + x)/log(2 + exp(x))"]
)
def test_rounding_makes_no_equilibrium(rate):
    """Each rate is 0 in floats at some x, but has no feasible root."""
    analysis = analysed(f"x' = {rate}; x(0) = 1")
    assert not analysis.equilibria and not analysis.equilibria_complete


def test_a_slope_that_floats_lose_is_found_with_more_digits():
    """log(1 + x)/x has the slope -1/2 near 0, and the tape knows no safer form of it."""
    equations = Equations(flatten(parsed("x' = log(1 + x)/x")))
    state = np.array([1e-9])
    in_floats = System(equations).jacobian(state, equations.defaults)
    assert abs(in_floats[0, 0]) > 10
    corrected = Confirmation(equations, equations.defaults).corrected(state, in_floats)
    assert corrected[0, 0] == pytest.approx(-0.5)


def test_r0_behind_a_steep_logistic():
    text = "S' = 1 - S*I/100 - S/1000; I' = S*I/100 - I*exp(S)/(1 + exp(S)); S(0) = 1, I(0) = 1"
    assert analysed(text).r0.value == pytest.approx(10)


@pytest.mark.parametrize("bounds", [(-3, -1), (-math.inf, 0), (-1e-9, 0), (-2, 5), (4, 4.5)])
def test_stand_ins_keep_to_their_bounds(bounds):
    model = parsed("x' = 1 + k*x; x(0) = 1")
    bounded = replace(model.variables["k"], bounds={0: bounds})
    model = replace(model, variables={**model.variables, "k": bounded})
    equations = Equations(flatten(model))
    slot = equations.slot["k"]
    scattered = equations.scattered(equations.defaults, 30)[slot]
    draws = np.append(scattered, equations.with_stand_ins(equations.defaults)[slot])
    assert ((bounds[0] < draws) & (draws < bounds[1])).all()
    assert (scattered < 0).any() == (bounds[0] < 0)
