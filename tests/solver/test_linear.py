"""The sparse factors against NumPy's dense solve, and large random networks against SciPy."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import fracdsl
from fracdsl.solver.machine.entries import Entry
from fracdsl.solver.radau.linear import factor, solve, solve_real
from fracdsl.solver.radau.pattern import note_nonzeros, plan_elimination
from fracdsl.solver.radau.state import new_workspace
from tests.support import error, module_of


class Sizes(NamedTuple):
    initial: np.ndarray
    results: int
    rows: int


def _factor_and_solve(work, kept_last, x, real_x):
    if note_nonzeros(work):
        plan_elimination(work, kept_last)
    factor(work, 1.0)
    solve(work, x)
    solve_real(work, real_x)


# Only the solver's own files are in an entry's key, so this one has no cache to go stale in.
@pytest.fixture(scope="module")
def factor_and_solve(tmp_path_factory):
    entry = Entry(_factor_and_solve)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FRACDSL_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        entry(workspace_for(1), 0, np.ones((1, 4), complex), np.ones(1))
    return entry


def workspace_for(n):
    work = new_workspace(Sizes(np.zeros(n), n, n), kernels=1, modes=8)
    work.linearisation.spans[:, 1] = n
    work.coupling["is_coupled"] = True
    return work


@settings(max_examples=100)
@given(st.integers(1, 40), st.floats(0, 1), st.integers(0, 3), st.integers(0, 10**6))
def test_random_patterns_that_grow(factor_and_solve, n, density, kept_last, seed):
    random = np.random.default_rng(seed)
    kept_last = min(kept_last, n)
    work = workspace_for(n)
    responses = work.memory.responses
    responses.real = random.uniform(0.5, 1, (n, 4))
    responses.imag[:, 1:] = random.uniform(-1, 1, (n, 3))
    for attempt in range(3):
        jacobian = random.normal(size=(n, n)) * (random.random((n, n)) < density**2)
        np.fill_diagonal(jacobian, -np.abs(jacobian).sum(axis=1))
        work.linearisation.jacobian[:] = jacobian
        work.status["attempts"] = attempt
        work.coupling["factored_step"] = 0
        b = random.normal(size=(n, 4)) + 1j * random.normal(size=(n, 4))
        x, real_x = b.copy(), b[:, 0].real.copy()
        factor_and_solve(work, kept_last, x, real_x)

        for j in range(4):
            exact = np.linalg.solve(np.eye(n) - responses[:, j, None] * jacobian, b[:, j])
            assert x[:, j] == pytest.approx(exact, abs=1e-12)
        assert real_x == pytest.approx(x[:, 0].real, abs=1e-13)
        assert work.pattern.order[n - kept_last :].tolist() == list(range(n - kept_last, n))


def test_a_hub_is_eliminated_late_so_that_nothing_fills_in(factor_and_solve):
    n = 30
    work = workspace_for(n)
    work.linearisation.jacobian[0] = work.linearisation.jacobian[:, 0] = 1
    factor_and_solve(work, 0, np.ones((n, 4), complex), np.ones(n))
    assert work.pattern.ends.max() == 2 * (n - 1)


def network(seed):
    """A synthetic network of reactions a + b -> c + d, with hubs, empty species and stiff rates."""
    random = np.random.default_rng(seed)
    n = int(random.integers(13, 70))
    weights = 1 / np.arange(1, n + 1) ** random.uniform(0, 1)
    count = int(n * random.uniform(1, 4))
    a, b, c, d = random.choice(n, (4, count), p=weights / weights.sum())
    constants = 10 ** random.uniform(-2, random.uniform(0, 4), count)
    initial = random.uniform(0.5, 1, n) * (random.random(n) < 0.6)
    lines = [
        f"x{i}(0) = {value!r}; -> x{i} : 0.01*(1 - x{i})"
        for i, value in enumerate(initial.tolist())
    ]
    for r, constant in enumerate(constants.tolist()):
        lines.append(f"v{r} = {constant!r}*x{a[r]}*x{b[r]}")
        lines += [f"x{i} -> : v{r}" for i in (a[r], b[r])]
        lines += [f"-> x{i} : v{r}" for i in (c[r], d[r])]

    def rates(t, y):
        flux = constants * y[a] * y[b]
        gains = sum(np.bincount(own, flux, n) for own in (c, d))
        return 0.01 * (1 - y) + gains - sum(np.bincount(own, flux, n) for own in (a, b))

    return "\n".join(lines), rates, initial


def error_on_network(seed):
    text, rates, initial = network(seed)
    times = np.linspace(0, 20, 11)
    solution = fracdsl.solve(module_of(text), times=times)
    exact = solve_ivp(rates, (0, 20), initial, "LSODA", times, rtol=1e-11, atol=1e-18).y
    return error(np.array([solution[f"x{i}"] for i in range(len(initial))]), exact)


@pytest.mark.parametrize("seed", range(6))
def test_random_networks(seed):
    assert error_on_network(seed) < 1e-6
