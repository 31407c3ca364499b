"""Compare the analysis with the true threshold, on as many seeded models as wanted.

python -m tests.analysis.r0.hunt FIRST_SEED COUNT
"""

import math
import sys
from collections import Counter
from unittest import mock

import fracdsl
from fracdsl.analysis import reproduction_function
from fracdsl.analysis.equilibria import feasible
from tests.analysis.r0.epidemics import Epidemic
from tests.analysis.r0.spelling import model_text
from tests.analysis.r0.textbook import of_kind, parsed
from tests.analysis.r0.threshold import Dynamics
from tests.support import quietly

_TOLERANCE = 1e-7  # the true disease-free state comes from an integration
NO_R0 = "no R0"


def faults(seed: int) -> list[str]:
    """What the analysis of this model gets wrong. A refusal starts with NO_R0."""
    epidemic = Epidemic(seed)
    model = parsed(model_text(epidemic))
    # The search for other equilibria would take most of the time, and nothing here rests on it.
    with mock.patch.object(feasible._Finder, "add_solutions"):
        analysis = fracdsl.analyze(model, at=epidemic.time)
    r0 = analysis.r0
    if r0 is None:
        return [f"{NO_R0}: {analysis.notes[-1]}"]

    dynamics = Dynamics(epidemic, epidemic.time)
    disease_free = dynamics.disease_free()
    truth = dynamics.threshold(disease_free)
    pairs = {
        "R0": (r0.value, truth),
        "the effective number": (r0.effective, dynamics.threshold(epidemic.start)),
    }

    # Contact rates do not move the disease-free state.
    name = epidemic.contact_rates[0]
    changes = {name: 1.7 * epidemic.values[name]}
    at_start = Dynamics(epidemic, None, changes).threshold(disease_free)
    pairs["R0 for sweeps"] = (quietly(reproduction_function, model)(changes, {}), at_start)
    if r0.formula is not None:
        changed = Dynamics(epidemic, epidemic.time, changes).threshold(disease_free)
        pairs["the formula"] = (_formula_value(epidemic, r0, changes), changed)
    if r0.sensitivity:
        indices = [r0.sensitivity[name].value for name in epidemic.contact_rates]
        pairs["the sum of the contact rates' indices"] = (sum(indices), 1)

    found = [
        f"{what} is {ours}, not {right}"
        for what, (ours, right) in pairs.items()
        if ours is None or not math.isclose(ours, right, rel_tol=_TOLERANCE)
    ]
    verdicts = [equilibrium.stability for equilibrium in of_kind(analysis, "disease-free")]
    if abs(truth - 1) > _TOLERANCE and (verdicts == ["unstable"]) != (truth > 1):
        found.append(f"the disease-free state is {verdicts} at R0 = {truth}")
    return found


def _formula_value(epidemic: Epidemic, r0, changes: dict[str, float]) -> float:
    values = epidemic.values | changes | r0.disease_free
    for state, value in epidemic.start.items():
        values[f"{state}(0)"] = values[f"{state}_0"] = value
    symbols = r0.formula.free_symbols
    return float(r0.formula.evalf(30, subs={symbol: values[symbol.name] for symbol in symbols}))


def hunt(first_seed: int, count: int) -> None:
    tally = Counter()
    for seed in range(first_seed, first_seed + count):
        found = faults(seed)
        outcome = "right"
        if found:
            outcome = "refused" if found[0].startswith(NO_R0) else "wrong"
        tally[outcome] += 1
        if found or tally.total() % 100 == 0:
            print(seed, dict(tally), *found, flush=True)
    print(dict(tally))


if __name__ == "__main__":
    hunt(*map(int, sys.argv[1:]))
