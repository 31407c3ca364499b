"""R0 at many sets of values, for sweeps."""

import math
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import sympy

from fracdsl.analysis.contacts import UndefinedError
from fracdsl.analysis.infection import find_infection
from fracdsl.analysis.next_generation import NextGeneration, check_size
from fracdsl.analysis.operations import Array
from fracdsl.analysis.problem import Problem
from fracdsl.analysis.reproduction import MOST_SYMBOLIC, DiseaseFree, choose_stand_ins, find_disease_free
from fracdsl.analysis.symbolic_r0 import matrix_formulas
from fracdsl.errors import FracError
from fracdsl.model import Model
from fracdsl.symbolic import nodes
from fracdsl.symbolic.flatten import flatten

Values = Mapping[str, float]


def reproduction_function(model: Model) -> Callable[[Values, Values], float]:
    """A function from resolved `params` and `initial` to R0, which is NaN where that is undefined.

    Raises FracError if the model has no R0 at any values.
    """
    return _Function(model)


class _Function:
    def __init__(self, model: Model) -> None:
        self._model, self._flat = model, flatten(model)
        self._lock = threading.Lock()
        try:
            self._variants = {frozenset[str](): _Variant(self._flat, frozenset())}
        except UndefinedError as error:
            raise FracError(f"the model has no R0: {error}") from None

    def __call__(self, params: Values, initial: Values) -> float:
        names = frozenset(initial)
        if names not in self._variants:
            with self._lock:
                self._variants[names] = self._variants.get(names) or _Variant(self._flat, names)
        return self._variants[names].value(params, initial)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Function, (self._model,)


class _Variant:
    """For one choice of initial values that are set, which then no longer follow their formulas."""

    def __init__(self, flat: Model, initial: frozenset[str]) -> None:
        with nodes.deep_recursion():
            # The shortcut is worked out from the model's own values, so that no result depends on the calls before.
            problem = Problem(flat, {}, dict.fromkeys(initial, math.nan))
            if not problem.system.autonomous:
                raise UndefinedError("its rates depend on t.")
            check_size(problem.system)
            self._equations = problem.equations
            self._method = NextGeneration(problem.system, find_infection(problem.equations, problem.system.terms))
            self._needed = (
                problem.system.uses | self._method.start_tape.used(problem.system.core)[len(flat.states) + 1 :]
            )
            self._shortcut: _Shortcut | None = None
            if problem.system.size <= MOST_SYMBOLIC and problem.system.tape.smooth:
                with suppress(UndefinedError):
                    choose_stand_ins(problem, self._method)
                    free = find_disease_free(problem, self._method)
                    self._shortcut = problem.budget.attempt("", lambda: _Shortcut.of(problem, self._method, free))

    def value(self, params: Values, initial: Values) -> float:
        constants = self._equations.values(params, initial)
        if self._shortcut and (value := self._shortcut.value(constants)) is not None:
            return value
        if np.isnan(constants[self._needed]).any():
            return math.nan
        try:
            return self._method.at(self._equations.filled(constants)).value
        except UndefinedError:
            return math.nan


class _Shortcut:
    """F and V from formulas, wherever the disease-free state is surely the one that they assume."""

    def __init__(self, parts: Callable[..., Any], laws: int) -> None:
        self._parts, self._laws = parts, laws

    @classmethod
    def of(cls, problem: Problem, method: NextGeneration, free: DiseaseFree) -> "_Shortcut | None":
        conditions, form = free.conditions, free.form
        if form is None or conditions.general_laws() is None or not _has_no_rival(free):
            return None
        if len(conditions.steady.laws) < len(conditions.unknowns) and _may_mix_orders(problem, conditions.steady.laws):
            return None
        matrices = matrix_formulas(problem.exact, method, method.at(problem.constants, free.rest), form)
        if matrices is None:
            return None
        states, unknowns = problem.equations.states, conditions.unknowns
        slopes = [[rate.diff(unknown).xreplace(form) for unknown in unknowns] for rate in conditions.rates()]
        # A population that starts at 0 may stay there, however stable its other equilibrium.
        alive = [i for i in conditions.steady.free if not free.rest.affine and free.rest.start[i] > 0]
        starts = [problem.exact(method.starts[i]) for i in alive]
        parts = [*(m.tolist() for m in matrices), slopes, [form[state] for state in states if state in form], starts]
        # Plain names, so that no text of the user's reaches the generated function.
        plain = {constant: sympy.Symbol(f"c{i}") for i, constant in enumerate(problem.equations.constants)}
        renamed = _as_tuples(parts).xreplace(plain)
        function = sympy.lambdify([list(plain.values())], renamed, "math", docstring_limit=0)
        return cls(function, len(conditions.steady.laws))

    def value(self, constants: Array) -> float | None:
        """None if any condition is in doubt, so that the full method decides."""
        try:
            *matrices, state, starts = self._parts(constants.tolist())
            F, V, slopes = (np.array(matrix, dtype=float) for matrix in matrices)
            if not (all(x >= 0 for x in state) and all(x > 0 for x in starts) and F.min() >= 0):
                return None
            inverse = np.linalg.inv(V)
            if not (_is_m_matrix(V, inverse) and self._attracts(slopes)):
                return None
            K = F @ inverse
            value = float(K[0, 0] if len(K) == 1 else np.abs(np.linalg.eigvals(K)).max())
        except (ArithmeticError, ValueError, TypeError, NameError, np.linalg.LinAlgError):
            return None
        return value if math.isfinite(value) else None

    def _attracts(self, slopes: Array) -> bool:
        if len(slopes) == self._laws:
            return True
        rates = slopes[0] if len(slopes) == 1 else np.linalg.eigvals(slopes).real
        return bool((rates < -1e-11 * np.abs(slopes).max()).sum() == len(slopes) - self._laws)


def _as_tuples(parts: Any) -> Any:
    """SymPy's Tuple leaves inner lists as they are, and then cannot be hashed."""
    return sympy.Tuple(*map(_as_tuples, parts)) if isinstance(parts, list) else parts


def _is_m_matrix(V: Array, inverse: Array) -> bool:
    """With no positive entry off its diagonal, a positive solution of V x = 1 shows it."""
    diagonal, stays = V.diagonal(), inverse.sum(axis=1)
    only_diagonal = diagonal.min() > 0 and np.count_nonzero(V > 0) == len(V)
    return bool(only_diagonal and stays.min() > 0 and stays.max() * diagonal.min() < 1e10)


def _has_no_rival(free: DiseaseFree) -> bool:
    """Whether every other steady state without infection lacks a population that this one has."""
    if free.rest.affine:
        return True
    assert free.form is not None
    present = [state for state, formula in free.form.items() if formula != 0]
    forms = list(free.conditions.forms())
    rivals = [form for form in forms if form is None or all(form[state] != 0 for state in present)]
    return len(present) > 0 and len(rivals) == 1


def _may_mix_orders(problem: Problem, laws: Array) -> bool:
    """What a law conserves depends on the orders, unless they are all one and the same."""
    orders = {problem.exact(symbol) for symbol in problem.equations.orders}
    return len(laws) > 0 and len(orders) > 1
