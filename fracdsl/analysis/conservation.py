"""Weighted totals of states that never change."""

from functools import partial

import numpy as np

from fracdsl.analysis.exact import is_zero, weighted
from fracdsl.analysis.next_generation import MOST_STATES
from fracdsl.analysis.operations import Array
from fracdsl.analysis.problem import Problem
from fracdsl.names import listing


def conserved_totals(problem: Problem) -> Array:
    """A row of weights for each."""
    system = problem.system
    if system.size > MOST_STATES:
        return np.zeros((0, system.size))
    survey = system.survey(problem.constants, problem.start)
    if not problem.has_rates:  # one set of stand-ins could give a law that holds for no other
        survey = survey.joined(system.survey(problem.equations.filled(problem.given, 99), problem.start))
    laws = system.conservation_laws(survey, np.arange(system.size))
    # Samples can miss a pulse in time, or a branch that only some states reach.
    is_sampled_well = system.tape.smooth and not system.tape.used()[system.size]
    sure = [is_sampled_well or problem.budget.attempt("", partial(_cancels, problem, law), 0.05) for law in laws]
    return laws[[bool(holds) and _has_one_order(problem, law) for law, holds in zip(laws, sure, strict=True)]]


def _cancels(problem: Problem, law: Array) -> bool:
    return is_zero(weighted(law, problem.exact.rates))


def _has_one_order(problem: Problem, law: Array) -> bool:
    states = np.flatnonzero(law)
    if problem.has_one_order(states.tolist()):
        return True
    problem.note(
        f"the rates of {listing(problem.names[i] for i in states)} cancel, but their orders differ, so their total is "
        "not conserved. In the long run the total of those of the lowest order returns to its start."
    )
    return False
