"""Hunts for silent errors of the solver: `python -m tests.solver.hunt FIRST_SEED COUNT`.

The truth is SciPy on a tiny step at order 1, and a plain predictor-corrector with the whole memory
at other orders. Each is run on two grids, and its own error widens the bar.
"""

import itertools
import math
import sys
import warnings
from collections import Counter

import numpy as np
from scipy.integrate import ODEintWarning, odeint

import fracdsl
from tests.solver.hunted_models import hunted_model
from tests.support import error, module_of, quietly

BAR = 1e-5
# A plain solve may be off by this if the self-check mends it. A missed feature would give more.
MOST_AMPLIFIED = 1e-4
REPORTED = 10  # intervals of the span
# A truth that is itself this uncertain could hide a missed pulse, and decides nothing.
MOST_UNCERTAIN = 0.02
# Across a jump two grids can agree by luck, so finer ones settle a dispute.
FINENESSES = (1, 2, 5, 9)


def by_scipy(model, fineness):
    times = np.linspace(0, model.end, REPORTED + 1)
    size = model.initial[0]
    warnings.simplefilter("ignore", ODEintWarning)  # the report says so too
    values, report = odeint(
        model.rhs,
        model.initial,
        times,
        tfirst=True,
        full_output=True,
        rtol=1e-10 / fineness,
        atol=1e-14 * np.array([size, 1e-9 * size, size, size, 1, 1]),
        hmax=model.end * model.narrowest / (2 * fineness),
        mxstep=200_000,
    )
    return values.T if "success" in report["message"] else np.full(values.T.shape, np.nan)


def by_whole_memory(model, fineness):
    """The Adams method of Diethelm, Ford and Freed, as it is printed."""
    steps = 4000 * fineness + 10 * fineness**2  # so that no grid is a multiple of another
    a = model.order
    h = model.end / steps
    k = np.arange(steps + 2.0)[::-1]  # reversed, so that each sum is over a contiguous slice
    predicting = h**a / math.gamma(a + 1) * ((k + 1) ** a - k**a)
    last = h**a / math.gamma(a + 2)
    correcting = last * ((k + 2) ** (a + 1) + k ** (a + 1) - 2 * (k + 1) ** (a + 1))
    y = np.tile(model.initial, (steps + 1, 1))
    f = np.zeros_like(y)
    f[0] = model.rhs(0.0, y[0])
    for n in range(steps):
        t = (n + 1) * h
        predicted = y[0] + predicting[-n - 1 :] @ f[: n + 1]
        first = last * (n ** (a + 1) - (n - a) * (n + 1) ** a)
        past = first * f[0] + correcting[len(k) - n :] @ f[1 : n + 1]
        y[n + 1] = y[0] + past + last * np.array(model.rhs(t, predicted))
        f[n + 1] = model.rhs(t, y[n + 1])
    return y[:: steps // REPORTED].T


def of_peak(values, exact):
    """The error as a share of each state's peak, since a fixed step follows no tail."""
    return (np.abs(values - exact).max(axis=1) / (np.abs(exact).max(axis=1) + 1e-300)).max()


def visible(values):
    """The values, with 0 for a state that is never more than rounding beside the largest."""
    peaks = np.abs(values).max(axis=1, keepdims=True)
    return np.where(peaks < 1e-30 * peaks.max(), 0.0, values)


def verdict(seed):
    """One of right, mended, refused, warned, undecided and WRONG, and the details."""
    model = hunted_model(seed)
    module = module_of(model.text)
    times = np.linspace(0, model.end, REPORTED + 1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fracdsl.FracWarning)
        try:
            plain = fracdsl.solve(module, times=times)
            checked = fracdsl.solve(module, times=times, verify=True)
        except fracdsl.SolveError as failure:
            return "refused", str(failure)
    if caught:
        return "warned", str(caught[0].message)

    truth, measure = (by_scipy, error) if model.order == 1 else (by_whole_memory, of_peak)
    finer = (visible(quietly(truth, model, fineness)) for fineness in FINENESSES)
    try:
        for coarse, fine in itertools.pairwise(finer):
            uncertainty = measure(coarse, fine)
            errors = measure(visible(plain.y), fine), measure(visible(checked.y), fine)
            bar = BAR + 5 * uncertainty
            is_right = max(errors) <= bar
            if is_right and uncertainty < MOST_UNCERTAIN:
                break
    except (OverflowError, ValueError):
        return "undecided", "the truth is not finite"
    if not uncertainty < MOST_UNCERTAIN:
        return "undecided", f"the truth is uncertain by {uncertainty:.1e}"
    details = f"order {model.order}: {errors[0]:.1e}, checked {errors[1]:.1e}, ± {uncertainty:.1e}"
    if is_right:
        return "right", details
    return "mended" if errors[1] <= bar and errors[0] <= MOST_AMPLIFIED else "WRONG", details


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    counts = Counter()
    for seed in range(first, first + count):
        kind, details = verdict(seed)
        counts[kind] += 1
        print(seed, kind, details, flush=True)
    print(dict(counts))
