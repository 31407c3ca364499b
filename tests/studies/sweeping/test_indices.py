"""PRCC and Sobol indices against closed forms and a plain regression."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fracdsl
from fracdsl import FracError, FracWarning
from fracdsl.studies.sweeping.indices import Correlations, RankedInputs, UndefinedError

# Each function is an initial value that stays as it is, so the solver adds no error.
FUNCTIONS = """
ishigami' = 0; linear' = 0; fixed' = 0; bowl' = 0; only' = 0; root' = 0
ishigami(0) = sin(x1) + 7*sin(x2)^2 + 0.1*x3^4*sin(x1)
linear(0) = 3*x1 - 2*x2 + x3
bowl(0) = x1^2, only(0) = exp(x1), fixed(0) = 4, root(0) = sqrt(x1 + shift)
x1 = 0, x2 = 0, x3 = 0, shift = 100
time 0 to 1
"""
CUBE = dict.fromkeys(["x1", "x2", "x3"], (-math.pi, math.pi))


@pytest.fixture(scope="module")
def model():
    return fracdsl.parse(FUNCTIONS)


@pytest.fixture(scope="module")
def saltelli(model):
    return fracdsl.sweep(model, sample=CUBE, n=2048, sobol=True)


@pytest.fixture(scope="module")
def hypercube(model):
    return fracdsl.sweep(model, sample=CUBE, n=300)


def plain_prcc(inputs, values):
    """By the definition: the correlation of what two regressions on the other ranks leave."""
    ranks, target = stats.rankdata(inputs, axis=1), stats.rankdata(values)
    for i, own in enumerate(ranks):
        others = np.column_stack([np.ones(len(own)), *np.delete(ranks, i, axis=0)])
        left = [column - others @ np.linalg.lstsq(others, column)[0] for column in (own, target)]
        yield np.corrcoef(*left)[0, 1]


def test_sobol_indices_of_ishigami(saltelli):
    first = np.array([(1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0])
    joint = 0.01 * math.pi**8 * (1 / 18 - 1 / 50) * np.array([1, 0, 1])
    variance = first.sum() + joint[0]
    found = saltelli.sobol("final(ishigami)")
    assert len(saltelli) == 2048 * 5
    for kind, exact in (("first", first / variance), ("total", (first + joint) / variance)):
        assert found[kind].to_numpy() == pytest.approx(exact, abs=0.02)
        assert (found[f"{kind}_low"] <= exact).all() and (exact <= found[f"{kind}_high"]).all()
        assert (found[f"{kind}_high"] - found[f"{kind}_low"]).max() < 0.2


def test_sobol_indices_of_a_linear_function(saltelli):
    found = saltelli.sobol("final(linear)")
    assert (
        pytest.approx(np.array([[9, 4, 1]] * 2) / 14, abs=0.005)
        == found[["first", "total"]].to_numpy().T
    )


def test_sobol_indices_follow_the_distributions(model):
    sample = {
        "x1": stats.norm(5, 1),
        "x2": stats.Normal(mu=0, sigma=3),
        "x3": (0, math.sqrt(12 * 5)),
    }
    found = fracdsl.sweep(model, sample=sample, n=512, sobol=True, measure="final(linear)").sobol()
    assert found["total"].to_numpy() == pytest.approx(np.array([9, 36, 5]) / 50, abs=0.02)


def test_one_input_has_the_whole_variance(model):
    found = fracdsl.sweep(model, sample={"x1": (-1, 1)}, n=128, sobol=True).sobol("final(bowl)")
    assert found.loc["x1", ["first", "total"]].tolist() == pytest.approx([1, 1], abs=0.05)


def test_a_constant_has_no_indices(saltelli):
    for method in (saltelli.sobol, saltelli.prcc):
        with pytest.raises(FracError, match="same in every run"):
            method("final(fixed)")
        with pytest.warns(FracWarning, match=r"final\(fixed\) has no"):
            table = method()
        assert table.loc["final(fixed)"].isna().all(axis=None)
        assert table.loc["final(linear)"].notna().all(axis=None)


def test_the_rounding_in_a_conserved_total_has_no_indices():
    model = fracdsl.parse(fracdsl.load("sir").source + "\ntotal = S + I + R")
    with pytest.raises(FracError, match="same in every run"):
        fracdsl.sweep(model, sample={"beta": (0.3, 1)}, n=30, measure="final(total)").prcc()


def test_failed_runs_leave_prcc_but_no_sobol_indices(model):
    with pytest.warns(FracWarning, match="runs failed"):
        result = fracdsl.sweep(
            model, sample=CUBE, n=64, sobol=True, params={"shift": 2}, measure="final(linear)"
        )
    with pytest.raises(FracError, match="a value from every run"):
        result.sobol()
    rows = result.to_pandas().query("status == 'ok' and (run - 1) % 5 < 2")
    expected = plain_prcc(rows[list(CUBE)].to_numpy().T, rows["final(linear)"])
    assert result.prcc()["prcc"].tolist() == pytest.approx(list(expected), abs=1e-10)


def test_sobol_needs_its_design(hypercube, model):
    with pytest.raises(FracError, match="sobol=True"):
        hypercube.sobol()
    with pytest.warns(FracWarning, match="n is 16 and not 10"):
        assert len(fracdsl.sweep(model, sample=CUBE, n=10, sobol=True)) == 80


@settings(max_examples=40)
@given(st.integers(1, 5), st.integers(30, 80), st.integers(0, 3), st.integers(0, 1000))
def test_prcc_matches_its_definition(count, runs, decimals, seed):
    generator = np.random.default_rng(seed)
    inputs = (generator.normal(size=(count, runs)) + generator.normal(size=runs)).round(decimals)
    values = (generator.normal(size=count) @ inputs**3 + generator.normal(size=runs)).round(
        decimals
    )
    found = RankedInputs(inputs, count, runs).correlations(values)
    expected = np.array(list(plain_prcc(inputs, values)))
    freedom = runs - count - 1
    statistic = expected * np.sqrt(freedom / (1 - expected**2))
    assert found.prcc == pytest.approx(expected, abs=1e-10)
    assert found.p_value == pytest.approx(2 * stats.t.sf(np.abs(statistic), freedom), abs=1e-7)


@pytest.mark.parametrize("degrees_of_freedom", [2, 3, 4, 10, 101, 30_000, 10**7])
def test_the_bound_on_a_p_value_holds(degrees_of_freedom):
    prcc = np.concatenate([np.linspace(-1, 1, 2001), np.geomspace(1e-6, 1, 2001)])
    found = Correlations(prcc, prcc, prcc, degrees_of_freedom, explained=1.0)
    assert (found.p_value <= found.p_value_bound).all()


def test_prcc_of_one_input_is_spearmans_correlation():
    inputs, noise = np.random.default_rng(0).normal(size=(2, 50))
    found = RankedInputs([inputs], 1, 50).correlations(inputs + 3 * noise)
    expected = stats.pearsonr(stats.rankdata(inputs), stats.rankdata(inputs + 3 * noise))
    assert np.ravel([found.prcc, found.low, found.high, found.p_value]) == pytest.approx(
        [expected.statistic, *expected.confidence_interval(), expected.pvalue]
    )


def test_prcc_of_a_linear_function_of_normal_inputs(model):
    result = fracdsl.sweep(
        model, sample=dict.fromkeys(CUBE, stats.norm()), n=3000, measure="final(linear)"
    )
    # The rank correlation of two normal variables with correlation r is 6/pi*asin(r/2).
    ranks = 6 / math.pi * np.arcsin(np.array([3, -2, 1]) / math.sqrt(14) / 2)
    exact = ranks / np.sqrt(ranks**2 + 1 - ranks @ ranks)
    assert result.prcc()["prcc"].to_numpy() == pytest.approx(exact, abs=0.03)


def test_inputs_without_effect_get_0_when_another_explains_all(hypercube):
    assert hypercube.prcc("final(only)")["prcc"].tolist() == pytest.approx([1, 0, 0], abs=1e-9)


def test_the_summary_says_when_prcc_misses_the_effect(hypercube):
    remarks = [line for line in repr(hypercube).splitlines() if "PRCC may miss" in line]
    assert any("final(bowl)" in line for line in remarks)
    assert not any("final(linear)" in line for line in remarks)


def test_too_few_runs_and_tied_inputs_have_no_prcc():
    with pytest.raises(UndefinedError, match="at least 5 runs"):
        RankedInputs(np.eye(2, 4), 2, 4)
    with pytest.raises(UndefinedError, match="together"):
        RankedInputs([np.arange(9.0), np.arange(9.0) ** 2], 2, 9)
