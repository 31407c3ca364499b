"""`fracdsl.solve_fde`: solving for a user's own function, without a model."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fracdsl.arrays import Booleans, Floats
from fracdsl.derivatives import (
    CAPUTO,
    DEFINITIONS,
    FRACTAL,
    NORMALISATION,
    START,
    STARTS,
    Derivative,
    ValuedDerivative,
    checked_name,
    with_values,
)
from fracdsl.errors import FracError, SolveError, UsageError, warn
from fracdsl.simulation.callbacks import Callbacks, Function, are_compiled, checked_result
from fracdsl.solver.equations import Equations
from fracdsl.solver.operators import operator_of
from fracdsl.solver.options import checked_options, finite_vector, output_times
from fracdsl.solver.problem import Problem
from fracdsl.solver.solution import Solution
from fracdsl.solver.solving import solve_problem
from fracdsl.solver.stops import merged_stops

# Nothing is known of how a function depends on time, so the span gets at least this many steps.
_FEWEST_STEPS = 50


def solve_fde(
    fun: Callable[..., Any],
    t_span: tuple[float, float],
    y0: ArrayLike,
    order: ArrayLike,
    *,
    jac: Callable[..., Any] | None = None,
    args: Sequence[Any] = (),
    slope: ArrayLike | None = None,
    switches: ArrayLike = (),
    times: ArrayLike | None = None,
    rtol: float | None = None,
    atol: ArrayLike | None = None,
    method: str = "radau",
    step: float | None = None,
    derivative: str | Sequence[str] = CAPUTO,
    normalisation: ArrayLike | None = None,
    fractal: ArrayLike | None = None,
    start: str | None = None,
) -> Solution:
    """Solve D^order y = fun(t, y, *args), for a Python or a numba function.

    The states are named y0, y1, ... `order` is one number in (0, 2], or one for each state. `slope`
    is y'(t0) for orders above 1, and 0 if not given. `switches` are the times at which `fun` jumps
    or bends.

    `derivative` is one name, or one for each state. `normalisation`, `fractal` and `start` are its
    options, as in a model. The other arguments are those of `fracdsl.solve`.
    """
    span = finite_vector("t_span", t_span)
    initial = finite_vector("y0", y0)
    if len(span) != 2 or not callable(fun) or not (jac is None or callable(jac)):
        raise UsageError(
            "solve_fde takes a function fun(t, y), then (start, end), then y0 and the order"
        )
    n = len(initial)
    orders = _for_each_state("order", order, n)
    derivatives = _derivatives(derivative, orders, normalisation, fractal, start)
    slopes = _for_each_state("slope", 0.0 if slope is None else slope, n)
    options = checked_options(n, method, rtol, atol, step)
    t0 = span.item(0)
    times, end = output_times(t0, None, span.item(1), times)

    rates = _with_arguments(fun, tuple(args))
    jacobian = _with_arguments(jac, tuple(args)) if jac else None
    _try_if_compiled(rates, jacobian, t0, initial)
    callbacks = Callbacks(rates, jacobian, n)
    states = tuple(f"y{i}" for i in range(n))
    equations = _FunctionEquations(states, rates, callbacks, derivatives)
    stops, breaks = _stops(switches, t0, end)
    problem = Problem(
        evaluate=callbacks.evaluate,
        differentiate=callbacks.differentiate,
        context=callbacks.context,
        outputs=0,
        results=n,
        rows=n,
        const=np.empty(0),
        initial=initial,
        slopes=slopes,
        operator=operator_of(states, derivatives),
        start=t0,
        end=end,
        stops=stops,
        breaks=breaks,
    )

    try:
        with np.errstate(all="ignore"):
            solution = solve_problem(equations, problem, times, options)
            warnings = solution._notices + solution._warnings
    except SolveError as error:
        equations.record_spot_checks(error.solution)
        raise
    equations.raise_pending()
    equations.record_spot_checks(solution)
    for message in warnings:
        warn(message)
    return solution


def _for_each_state(name: str, values: ArrayLike, n: int) -> Floats:
    vector = finite_vector(name, values)
    if len(vector) not in (1, n):
        raise UsageError(
            f"{name} is one number, or one for each of the {n} states, not {len(vector)}"
        )
    return np.resize(vector, n)


def _derivatives(
    typed: str | Sequence[str],
    orders: Floats,
    normalisation: ArrayLike | None,
    fractal: ArrayLike | None,
    start: str | None,
) -> list[ValuedDerivative]:
    """Each state's derivative, with the options that it takes. One that none takes is an error."""
    n = len(orders)
    given = list(typed) if isinstance(typed, list | tuple) else [typed] * n
    if len(given) != n:
        raise UsageError(f"derivative is one name, or one for each of the {n} states")
    if start not in (None, *STARTS):
        raise UsageError(f"start is {' or '.join(map(repr, STARTS))}, not {start!r}")
    names = [checked_name(name) for name in given]
    options = {NORMALISATION: normalisation, FRACTAL: fractal, START: start}
    for option, value in options.items():
        if value is not None and not any(option in DEFINITIONS[name].options for name in names):
            raise UsageError(f"the {names[0]} derivative has no option {option}")

    numbers = {NORMALISATION: normalisation, FRACTAL: fractal}
    values = {
        role: _for_each_state(role, own, n) for role, own in numbers.items() if own is not None
    }
    general = Derivative(is_continuous=STARTS.get(start or "", False), settings=tuple(values))

    def of_state(i: int) -> ValuedDerivative:
        own = general.renamed(names[i])
        return with_values(own, orders.item(i), lambda role: values[role].item(i))

    return [of_state(i) for i in range(n)]


def _with_arguments(function: Callable[..., Any], args: tuple[Any, ...]) -> Function:
    """Bind `args` after `t` and `y`. With any, even a numba function is called through Python."""
    if not args:
        return function
    return lambda t, y: function(t, y, *args)


def _try_if_compiled(fun: Function, jac: Function | None, t: float, y: Floats) -> None:
    """Call numba functions once from Python, so that a mistake raises its own exception."""
    if are_compiled(fun, jac):
        checked_result("fun", fun(t, y.copy()), y.shape)
        if jac:
            checked_result("jac", jac(t, y.copy()), (len(y), len(y)))


def _stops(switches: ArrayLike, start: float, end: float) -> tuple[Floats, Booleans]:
    """The switches as breaks, and even stops that bound the step."""
    jumps = finite_vector("switches", switches) if np.size(switches) else np.empty(0)
    even = np.linspace(start, end, _FEWEST_STEPS + 1)
    groups = [(jumps, np.ones(len(jumps), bool)), (even, np.zeros(len(even), bool))]
    return merged_stops(groups, start, end)


class _SpotCheck(NamedTuple):
    t: float
    y: Floats
    rates: Floats


class _FunctionEquations(Equations):
    """Keeps the user's function alive for as long as the solution may need it.

    A value at a new time can take a new solve, and by then the function may have changed, as a
    closure in a loop does. So a few of its values are recorded, and compared before such a solve.
    A pickled solution has no function at all.
    """

    def __init__(
        self,
        states: tuple[str, ...],
        fun: Function | None = None,
        callbacks: Callbacks | None = None,
        valued: Sequence[ValuedDerivative] = (),
    ) -> None:
        super().__init__(states, derivatives=tuple(own.derivative for own in valued))
        self._valued = valued
        self._fun = fun
        self._callbacks = callbacks
        self._spot_checks: list[_SpotCheck] = []

    def record_spot_checks(self, solution: Solution) -> None:
        """Record the function's rates at the solution's first, middle and last time."""
        count = len(solution.t)
        if self._fun is None or not count:
            return
        for column in {0, count // 2, count - 1}:
            t = float(solution.t[column])
            y = solution.y[:, column].copy()
            self._spot_checks.append(_SpotCheck(t, y, _rates_or_nan(self._fun, t, y)))

    def valued_derivatives(self, problem: Problem) -> Sequence[ValuedDerivative]:
        return self._valued or super().valued_derivatives(problem)

    def relinked(self, problem: Problem) -> Problem:
        if not (problem.evaluate and self._has_same_function()):
            raise FracError(
                "this takes a new solve, but the function is gone or has changed. "
                "Give the `times` to solve_fde."
            )
        return problem

    def raise_pending(self) -> None:
        if self._callbacks:
            self._callbacks.raise_pending()

    def _has_same_function(self) -> bool:
        return self._fun is not None and all(
            np.array_equal(_rates_or_nan(self._fun, t, y), rates, equal_nan=True)
            for t, y, rates in self._spot_checks
        )

    def __reduce__(self) -> tuple[type[Equations], tuple[object, ...]]:
        return _FunctionEquations, (self.states, None, None, self._valued)


def _rates_or_nan(fun: Function, t: float, y: Floats) -> Floats:
    """The rates at a point, or NaN if `fun` raises an arithmetic or a value error.

    The solver never called `fun` at exactly this point, which may lie outside its domain.
    """
    try:
        with np.errstate(all="ignore"):
            return checked_result("fun", fun(t, y.copy()), y.shape).copy()
    except (ArithmeticError, ValueError):
        return np.full(len(y), np.nan)
