"""`analyze`: the parts of an analysis, in the order in which they need each other."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fracdsl.analysis.boundedness import boundedness
from fracdsl.analysis.claims import check_claims
from fracdsl.analysis.conservation import conserved_totals
from fracdsl.analysis.contacts import UndefinedError
from fracdsl.analysis.equilibria import Equilibria, find_equilibria
from fracdsl.analysis.exact import weighted
from fracdsl.analysis.infection import find_infection
from fracdsl.analysis.next_generation import MOST_STATES, NextGeneration, check_size
from fracdsl.analysis.non_negativity import non_negativity
from fracdsl.analysis.problem import Problem
from fracdsl.analysis.references import References
from fracdsl.analysis.reproduction import DiseaseFree, choose_stand_ins, find_disease_free, find_reproduction
from fracdsl.analysis.results import Analysis, Reproduction
from fracdsl.analysis.stillness import without_idle_time
from fracdsl.errors import UsageError
from fracdsl.model import Model
from fracdsl.names import listing
from fracdsl.symbolic import nodes
from fracdsl.symbolic.flatten import flatten


class _Spread(NamedTuple):
    """As much as could be found about the infection. Each part needs the one before."""

    method: NextGeneration | None = None
    free: DiseaseFree | None = None
    r0: Reproduction | None = None


def analyze(
    model: Model | str | os.PathLike[str],
    params: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | None = None,
) -> Analysis:
    """R0, equilibria, stability, non-negativity, boundedness and the model's claims.

    `params` and `initial` replace the model's values, as in `solve`. Whatever does not apply or could not be found
    is None or empty, and `notes` says why. Print the result to read it.
    """
    model = _loaded(model)
    settings = _resolved(model, params, initial)
    with np.errstate(all="ignore"):
        with nodes.deep_recursion():
            problem = _problem(flatten(model), *settings)
        problem.check_values()
        return _analysis(problem, model.title or Path(model.file).stem)


def _loaded(model: object) -> Model:
    if isinstance(model, str | os.PathLike):
        from fracdsl.language.loading import load

        return load(model)
    if not isinstance(model, Model):
        raise UsageError(f"analyze needs a model, from fracdsl.load or fracdsl.parse, not {type(model).__name__}")
    return model


def _resolved(model: Model, params: Any, initial: Any) -> tuple[dict[str, float], dict[str, float]]:
    if all(given is None or (isinstance(given, Mapping) and not given) for given in (params, initial)):
        return {}, {}
    from fracdsl.codegen.modules import compile_model
    from fracdsl.simulation.settings import resolve_settings

    return resolve_settings(compile_model(model), params, initial)


def _problem(flat: Model, params: Mapping[str, float], initial: Mapping[str, float]) -> Problem:
    problem = Problem(flat, params, initial)
    if problem.system.autonomous:
        return problem
    pruned, zeros = without_idle_time(problem.equations, problem.given)
    if not zeros or not (still := Problem(pruned, params, initial)).system.autonomous:
        return problem
    still.note(f"the rates do not depend on t while {listing(f'{name} = 0' for name in zeros)}.")
    return still


def _analysis(problem: Problem, title: str) -> Analysis:
    signs = non_negativity(problem)
    laws = conserved_totals(problem)
    total = boundedness(problem, signs, laws)
    spread, equilibria = _Spread(), Equilibria(complete=False)
    if not problem.system.autonomous:
        problem.note(
            "the rates depend on t, so R0, equilibria, stability and sensitivity do not apply. To get them for one "
            "moment, make what depends on t a parameter, or set its amplitude to 0."
        )
    else:
        spread = _spread(problem)
        if problem.system.size <= MOST_STATES:
            infected = spread.method.infected if spread.method else np.zeros(0, dtype=int)
            stays_positive = all(b.verdict == "proved" for b in signs.boundaries) and not (problem.start < 0).any()
            equilibria = find_equilibria(problem, infected, spread.free, not infected.size and not stays_positive)
    claims = check_claims(problem, References(problem, spread.method, spread.r0, equilibria.found))
    _closing_notes(problem, equilibria)
    return Analysis(
        title=title,
        states=problem.names,
        orders={name: None if np.isnan(x) else float(x) for name, x in zip(problem.names, problem.orders, strict=True)},
        missing=problem.missing,
        autonomous=problem.system.autonomous,
        r0=spread.r0,
        conserved=tuple(weighted(law, problem.equations.states) for law in laws),
        equilibria=tuple(equilibria.found),
        equilibria_complete=equilibria.complete,
        non_negativity=signs,
        boundedness=total,
        claims=claims,
        notes=tuple(problem.notes),
    )


def _spread(problem: Problem) -> _Spread:
    found = _Spread()
    try:
        check_size(problem.system)
        infection = find_infection(problem.equations, problem.system.terms)
        problem.notes += infection.notes
        found = _Spread(method := NextGeneration(problem.system, infection))
        choose_stand_ins(problem, method)
        found = _Spread(method, free := find_disease_free(problem, method))
        return _Spread(method, free, find_reproduction(problem, method, free))
    except UndefinedError as error:
        tried = " at the trial values that stood in for the missing ones" * (
            found.method is not None and not problem.has_rates
        )
        problem.note(f"there is no R0{tried}: {error}")
        return found


def _closing_notes(problem: Problem, equilibria: Equilibria) -> None:
    if problem.missing:
        problem.note(f"there is no value for {listing(problem.missing)}, so results that need one are formulas only.")
    if any(not equilibrium.state and equilibrium.kind != "disease-free" for equilibrium in equilibria.found):
        problem.note("an equilibrium without values exists only where its formulas give feasible states.")
    if problem.budget.cut_short:
        problem.note(
            f"the algebra ran out of time for {', '.join(problem.budget.cut_short)}, so numerical methods took over."
        )
