"""Generated rates and Jacobians against SymPy's own evaluation."""

import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import fracdsl
from tests.codegen.random_expressions import BINARY, EXPRESSIONS, UNARY, K, T, X, Y
from tests.support import module_of, quietly, results


def value(truth, x, y, t):
    at = {
        name: sympy.Float(number, 60)
        for name, number in zip((X, Y, K, T), (x, y, 0.7, t), strict=True)
    }
    return sympy.N(sympy.S(truth(at)).xreplace(at), 60)


@settings(max_examples=200)
@given(EXPRESSIONS, st.integers(0, 10**6))
def test_random_expressions(expression, seed):
    text, truth = expression
    x, y, t = np.random.default_rng(seed).uniform(-2, 2, 3).tolist()
    module = module_of(
        f"x' = {text}; y' = w*y; w = {text} + x; u = x*y + k; hill(z) = z^2/(k^2 + z^2); k = 0.7"
    )
    exact, tiny = value(truth, x, y, t), sympy.Float("1e-25", 60)
    shifted = (
        value(truth, sympy.Float(x, 60) + tiny, y, t),
        value(truth, x, sympy.Float(y, 60) + tiny, t),
    )
    by_x, by_y = (float((other - exact) / tiny) for other in shifted)
    assume(abs(exact) < 1e6)
    rates, _, jacobian = results(module, t, [x, y])
    assert rates == pytest.approx([float(exact), (float(exact) + x) * y], rel=1e-9, abs=1e-11)
    expected = [[by_x, by_y], [(by_x + 1) * y, by_y * y + float(exact) + x]]
    assert jacobian == pytest.approx(np.array(expected), rel=1e-8, abs=1e-10)


def test_numba_computes_what_python_does():
    terms = (
        [form.format("x*y") for form in UNARY]
        + [form.format("x", "y*t") for form in BINARY]
        + ["sign(x)*ceil(y)"]
    )
    module = module_of(
        f"x' = {' + '.join(terms)}; y' = w; w = x/y; hill(z) = z^2/(k^2 + z^2); k = 0.7"
    )
    for t, *y in np.random.default_rng(1).uniform(-2, 2, (20, 3)):
        compiled = [
            function(t, np.array(y), module.parameters())
            for function in (module.rhs, module.outputs, module.jacobian)
        ]
        for found, expected in zip(compiled, results(module, t, y), strict=True):
            assert found == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "sqrt(max(0, x))",
        "max(0, x)^0.3*y",
        "sqrt(p); p = max(x, 0)",
        "if(x > 0, sqrt(x), 0)",
        "sqrt(-min(0, -x))",
    ],
)
@pytest.mark.parametrize("x", [-1.0, 0.0])
def test_the_jacobian_is_finite_on_a_flat_side(text, x):
    assert results(module_of(f"y' = 0; x' = {text}"), 0, [1.0, x])[2].tolist() == [[0, 0], [0, 0]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("1/2", 0.5),
        ("8/2/2", 2),
        ("8 - 2 - 2", 4),
        ("-2^2", -4),
        ("x²", 9),
        ("2·x − 1", 5),
        ("2 × x", 6),
        ("if(1 ≤ x ≤ 3, 1, 0)", 1),
        ("if(not x > 1 or x == 3, 1, 0)", 1),
        ("mod(-1, x)", 2),
        ("ln(exp(x))", 3),
        ("sin(pi/2)", 1),
        ("x(t)", 3),
        ("1 +\n 2\n - x", 0),
        ("max(1, x, 2)", 3),
        ("1e30*1e30", 1e60),
        ("10^20", 1e20),
        ("x^-1", 1 / 3),
    ],
)
def test_expressions_mean_what_they_do_on_paper(text, expected):
    assert results(module_of(f"x' = {text}"), 0, [3.0])[0] == pytest.approx([expected])


def test_a_greek_letter_and_its_spelling_are_one_name():
    model = fracdsl.parse(
        "D^α S = Λ - µ*S - μ*σ₁ - ϵ*ε; "
        "alpha = 0.9, Lambda = 1, mu = 2, sigma1 = 3, epsilon = 4; S(0) = 1"
    )
    assert model.parameters == ("alpha", "Lambda", "mu", "sigma1", "epsilon")
    module = fracdsl.compile(model)
    assert results(module, 0, [1.0], module.parameters({"σ₁": 0}))[0] == [1 - 2 - 16]


def test_names_that_python_or_the_module_use_are_ordinary():
    names = [
        "lambda",
        "def",
        "np",
        "math",
        "state",
        "const",
        "out",
        "jac",
        "range",
        "None",
        "rhs",
        "ops",
        "_chain",
        "int",
    ]
    text = f"y' = y*({' + '.join(names)})*if(t < 1, 1, 2); " + "; ".join(
        f"{name} = {2**i}" for i, name in enumerate(names)
    )
    assert quietly(fracdsl.solve, fracdsl.parse(text + "; y(0) = 1"), until=1e-4).y[
        0, -1
    ] == pytest.approx(np.exp(1.6383))


def test_a_sum_of_5000_terms():
    module = module_of("x' = " + " + ".join(f"sin({k}*x)" for k in range(1, 5001)))
    rates, _, jacobian = results(module, 0, [0.3])
    k = np.arange(1, 5001)
    assert (rates[0], jacobian[0, 0]) == pytest.approx(
        (np.sin(k * 0.3).sum(), (k * np.cos(k * 0.3)).sum())
    )


def test_a_chain_of_1000_definitions_does_not_grow_exponentially():
    chain = "\n".join(f"u{k} = u{k - 1}/2 + u{k - 1}*u{k - 1}/2" for k in range(1, 1001))
    module = module_of(f"x' = u1000\nu0 = x\n{chain}")
    assert len(module.__source__) < 500_000
    assert results(module, 0, [1.0])[2][0, 0] == pytest.approx(1.5**1000)
