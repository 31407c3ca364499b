"""The direct translation of a module's functions, against numba and against plain Python."""

import importlib.util
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fracdsl
from fracdsl.codegen.modules import module_from_source, source_of
from fracdsl.resources import bundled_models
from fracdsl.simulation.addresses import with_helpers
from fracdsl.simulation.by_numba import compile_by_numba
from fracdsl.simulation.settings import settings_of
from fracdsl.simulation.translation.program import translate
from fracdsl.simulation.translation.writer import Untranslatable
from fracdsl.solver.context import DIFFERENTIATE, EVALUATE, data_address, new_context, row_addresses
from fracdsl.solver.evaluation import call_from_python
from fracdsl.solver.machine import llvm
from fracdsl.symbolic.functions import FUNCTIONS
from tests.codegen.random_expressions import EXPRESSIONS
from tests.solver.hunted_models import hunted_model
from tests.support import module_of

SYMBOLS = (f"test_{number}" for number in itertools.count())
EXPORTS = {"_evaluate": EVALUATE, "_differentiate": DIFFERENTIATE}
SPECIAL = [0.0, -0.0, 1.0, -1.0, 0.5, -2.5, 3.0, 200.0, 1e-310, 1e300, np.inf, -np.inf, np.nan]
STRUCTURED = """
    index i, j = 1 to 12
    N[i] = S[i] + I[i]
    S[i]' = -S[i]*sum(j, exp(-abs(i - j))*I[j]/N[j]) + if(i > 1, S[i - 1], 0)/i^2
    I[i]' = I[mod(i, 12) + 1] - I[min(i + 2, 12)]*if(i == 3 or not t > 1, i, 2)
    S[i](0) = 1, I[i](0) = 1
"""


def translated(module, name, kinds):
    return translate(vars(module)[name], len(kinds), next(SYMBOLS))


def by_numba(module, name, kinds):
    return compile_by_numba(module, with_helpers(module, name), kinds, next(SYMBOLS)).code


def in_machine_code(module, compiler):
    evaluate, differentiate = (
        llvm.load(compiler(module, name, kinds))[0] for name, kinds in EXPORTS.items()
    )

    def run(t, y, const, out, jac):
        context = new_context(data_address(const))
        call_from_python(evaluate, t, y, context, out)
        call_from_python(differentiate, t, y, context, out, row_addresses(jac))

    return run


def in_python(module):
    @np.errstate(all="ignore")
    def run(t, y, const, out, jac):
        module._evaluate(np.float64(t), y, const, out)
        module._differentiate(np.float64(t), y, const, out, jac)

    return run


def numbers(module, run, points):
    """All of `out` and `jac` at each point, which is a time and then the states."""
    const = module._VALUES.copy()
    settings_of(module)._derive(const)
    found = []
    for t, *y in points:
        out, jac = np.zeros(module._RESULTS), np.zeros((module._ROWS, len(y)))
        run(t, np.array(y), const, out, jac)
        found.append([*out, *jac.ravel()])
    return np.array(found)


def random_points(module, low=-2.0):
    columns = len(module.STATES) + getattr(module, "_SET", 0) + len(module.DELAYS)
    return np.random.default_rng(1).uniform(low, 2, (8, 1 + columns))


def assert_as_by_numba(module, points, rtol=0.0):
    found = numbers(module, in_machine_code(module, translated), points)
    expected = numbers(module, in_machine_code(module, by_numba), points)
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=0)


def assert_as_in_python(module, points):
    found = numbers(module, in_machine_code(module, translated), points)
    np.testing.assert_allclose(found, numbers(module, in_python(module), points), 1e-9, 1e-12)


def model_with(formulas):
    outputs = "; ".join(f"w{k} = {text}" for k, (text, _) in enumerate(formulas))
    total = " + ".join(f"w{k}" for k in range(len(formulas)))
    given = "u = x*y + k; hill(z) = z^2/(k^2 + z^2); k = 0.7"
    return module_of(f"x' = {formulas[0][0]}; y' = y*({total}); {outputs}; {given}")


@settings(max_examples=8)
@given(st.lists(EXPRESSIONS, min_size=4, max_size=6))
def test_random_formulas_give_the_numbers_of_numba(formulas):
    module = model_with(formulas)
    # The two have different routines for the gamma function.
    rtol = 1e-12 if "_gamma" in vars(module) else 0.0
    assert_as_by_numba(module, random_points(module), rtol)


@settings(max_examples=60)
@given(st.lists(EXPRESSIONS, min_size=1, max_size=4))
def test_random_formulas_give_the_numbers_of_python(formulas):
    module = model_with(formulas)
    assert_as_in_python(module, random_points(module))


@pytest.mark.parametrize("seed", range(4))
def test_random_models_give_the_bits_of_numba(seed):
    module = module_of(hunted_model(seed).text)
    assert_as_by_numba(module, 10.0 ** (3 * random_points(module)))


def test_loops_and_subscripts_give_the_bits_of_numba():
    module = module_of(STRUCTURED)
    assert "_chain_at(" in source_of(module)
    assert_as_by_numba(module, random_points(module))


def test_every_function_agrees_with_numba_at_poles_zeros_and_infinities():
    calls = [f"{name}({', '.join('xy'[: row.arguments])})" for name, row in FUNCTIONS.items()]
    calls += ["x^y", "x^3", "x^-2", "x/y", "if(x != y, 1, 2)", "if(not x < y, 1, 2)"]
    outputs = "; ".join(f"w{k} = {call}" for k, call in enumerate(calls))
    module = module_of(f"x' = 0; y' = 0; {outputs}")
    assert_as_by_numba(module, list(itertools.product([0.0], SPECIAL, SPECIAL)), rtol=1e-14)


@pytest.mark.parametrize("name", bundled_models())
def test_no_bundled_model_needs_numba(name):
    module = fracdsl.compile(name)
    assert_as_in_python(module, random_points(module, low=0.1))


@pytest.mark.parametrize("name", ["i", "k", "total", "term", "abs", "np", "range", "columns"])
def test_a_model_may_use_the_names_that_generated_code_does(name):
    flows = f"index n = 1 to 9; x[n] -> y : {name}*x[n]/N; N = y + sum(n, x[n]^2); {name} = 2"
    module = module_of(flows)
    assert_as_in_python(module, random_points(module, low=0.1))


def test_a_long_model_is_translated_in_parts():
    equations = (f"x{k}' = x{(k + 1) % 150}^2/(1 + x{k}^2) - exp(-x{k})" for k in range(150))
    module = module_of("\n".join(equations))
    assert "_evaluate_2" in vars(module)
    assert_as_in_python(module, random_points(module))


def edited(statements):
    source = source_of(module_of("x' = 1; x(0) = 0; time 0 to 1"))
    assert source.count("    out[0] = 1.0\n") == 1
    return source.replace("    out[0] = 1.0\n", "".join(f"    {line}\n" for line in statements))


@pytest.mark.parametrize(
    "statements",
    [
        ["out[0] = max(3.0, 2.0)"],
        ["out[0] = 7.0 % 4.0"],
        ["out[0] = 3.0 if 0.0 <= t <= 2.0 else 0.0"],
        ["total = 0", "for k in range(2):", "    total += 1.5", "out[0] = total"],
        ["out[0] = 0.0", "for k in range(6, 0, -2):", "    out[0] += 1.0"],
        ["out[0] = 3.0", "return"],
        ["out[0] = (1.0, 3.0)[-1]"],
        ["out[0] = 3.0 * (t >= 0.0)"],
    ],
    ids=lambda statements: statements[-1],
)
def test_what_an_edit_adds_is_left_to_numba(statements):
    module = module_from_source(edited(statements))
    with pytest.raises(Untranslatable):
        translated(module, "_evaluate", EVALUATE)
    assert fracdsl.solve(module)["x"][-1] == pytest.approx(3)


def test_a_file_that_changed_after_its_import_is_not_believed(tmp_path):
    file = tmp_path / "model.py"
    file.write_text(edited(["out[0] = 3.25"]))
    spec = importlib.util.spec_from_file_location("model", file)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    assert translated(module, "_evaluate", EVALUATE).exports

    file.write_text(edited(["out[0] = 40.25"]))
    with pytest.raises(Untranslatable):
        translated(module, "_evaluate", EVALUATE)
    assert fracdsl.solve(module)["x"][-1] == pytest.approx(3.25)
