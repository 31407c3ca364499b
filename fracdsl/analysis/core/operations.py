"""The operations of a tape, each with its partial derivatives.

All of them accept a value with a tiny imaginary part, which carries one more derivative: the
complex step, f'(x) = Im f(x + ih)/h (Squire and Trapp 1998). NumPy orders complex numbers by their
real and then their imaginary parts, so at a kink the step picks the side that it points to.
"""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import mpmath
import numpy as np
import sympy

from fracdsl.analysis.core.finite_forms import Exprel, Softplus
from fracdsl.analysis.core.meter import import_unmetered
from fracdsl.arrays import Numbers
from fracdsl.model import Input
from fracdsl.symbolic import nodes
from fracdsl.symbolic.formulas import Arithmetic, evaluate_formula
from fracdsl.symbolic.function_rows import BuiltIn, Continuity, Course
from fracdsl.symbolic.functions import FUNCTIONS

# An argument or a result. A partial derivative that is constant is a plain float.
Value: TypeAlias = Numbers | float

# The context is our own, because another thread may set the precision of mpmath's.
PRECISE = mpmath.mp.clone()
PRECISE.dps = 150

# Below this magnitude, exprel and its slope come from their series, whose first terms are these.
_EXPREL_SERIES_RANGE = 0.1
_EXPREL_SERIES = np.polynomial.Polynomial([1 / math.factorial(n + 1) for n in range(12)])


class Operation(NamedTuple):
    value: Callable[..., Value]
    partials: Callable[..., tuple[Value, ...]]  # from the result and the arguments
    smooth: bool = True  # whether it has no jump and no kink
    precise: Callable[..., mpmath.mpf] | None = None  # the value in `PRECISE`, if it is smooth
    rational: bool = False  # whether it is + - * / or a whole power, or pieced together from those
    grows_slowly: bool = False  # whether it is a logarithm or a root


def _piecewise_constant(value: Callable[..., Value]) -> Operation:
    """An operation that is flat between its jumps."""
    return Operation(value, lambda result, *args: (0.0,) * len(args), smooth=False, rational=True)


def lookup(table: Input) -> Operation:
    """The operation that gives a table's value at a time.

    Its partial derivative is given as 0 even if it interpolates, since no derivative by time is
    ever asked for.
    """
    times = np.array(table.times)
    values = np.array(table.values)

    def interpolated(t: Value) -> Value:
        levels: Value = np.interp(t.real, times, values)
        return levels

    def held(t: Value) -> Value:
        row = np.searchsorted(times, t.real, side="right") - 1
        levels: Value = values[np.maximum(row, 0)]
        return levels

    return _piecewise_constant(interpolated if table.kind == "interpolate" else held)


def _special(name: str, *arguments: Value) -> Value:
    """The value of a function of `scipy.special`."""
    value: Value = getattr(import_unmetered("scipy.special"), name)(*arguments)
    return value


def _complex_value(function: BuiltIn) -> Callable[..., Value]:
    """The function, continued to arguments that carry a complex step."""
    if function.scipy:
        return functools.partial(_special, function.scipy)
    if function.continuity is Continuity.SMOOTH or function.picks_an_argument:
        return function.value

    def linearised(*arguments: Value) -> Value:
        # The function is not analytic, so the step is carried through its partial derivatives.
        result: Value = function.value(*(np.real(argument) for argument in arguments))
        if not any(np.iscomplexobj(argument) for argument in arguments):
            return result
        for partial, argument in zip(_partials(function, arguments), arguments, strict=True):
            step = np.multiply(1j, np.real(partial)) * np.imag(argument)
            result = result + step
        return result

    return linearised


def _call_in_derivative(name: str, arguments: Sequence[Value]) -> Value:
    if name == "digamma":
        return _special("digamma", *arguments)
    if name == "sign":  # the slope of abs; at 0 it is 1, as states are seldom negative
        return np.where(arguments[0] < 0, -1.0, 1.0)
    return _complex_value(FUNCTIONS[name])(*arguments)


def _divide_in_derivative(top: Value, bottom: Value) -> Value:
    """top/bottom, and 0 where the divisor is infinite, as in the tails of tanh's slope.

    Plain division by a complex number that has overflowed would give NaN.
    """
    return np.where(np.isinf(bottom), 0.0, np.divide(top, bottom))


def _power(base: Value, exponent: Value) -> Value:
    """base^exponent. NumPy takes a complex power through a logarithm, which loses the step below 0.

    So the power of a negative base is that of its magnitude, times the real power of -1. Like the
    solver's, that is NaN unless the exponent is whole.
    """
    if not np.iscomplexobj(base) and not np.iscomplexobj(exponent):
        real: Value = np.power(base, exponent)
        return real
    is_negative = np.less(np.real(base), 0)
    power = np.power(np.where(is_negative, np.negative(base), base), exponent)
    return np.where(is_negative, power * np.power(-1.0, np.real(exponent)), power)


_ARRAYS: Arithmetic[Value] = Arithmetic(
    number=float,
    pi=math.pi,
    add=operator.add,
    negate=lambda value: -value,
    multiply=operator.mul,
    divide=_divide_in_derivative,
    power=_power,
    call=_call_in_derivative,
)


def _partials(function: BuiltIn, arguments: Sequence[Value]) -> tuple[Value, ...]:
    if not function.picks_an_argument:
        return tuple(evaluate_formula(text, arguments, _ARRAYS) for text in function.derivatives)
    first, second = arguments
    if function.graph.course is Course.LEAST:
        return 1.0 * (first <= second), 1.0 * (first > second)
    return 1.0 * (first >= second), 1.0 * (first < second)


def _of_function(function: BuiltIn) -> Operation:
    is_smooth = function.continuity is Continuity.SMOOTH
    return Operation(
        value=_complex_value(function),
        partials=lambda result, *arguments: _partials(function, arguments),
        smooth=is_smooth,
        precise=getattr(PRECISE, function.name, None) if is_smooth else None,
        rational=not is_smooth,
        grows_slowly=function.domain[0] > -math.inf,
    )


def _softplus(u: Value) -> Value:
    is_positive = np.greater(np.real(u), 0)
    tail = np.exp(np.where(is_positive, -u, u))
    value: Value = np.where(is_positive, u, 0) + _special("log1p", tail)
    return value


def _softplus_partials(result: Value, u: Value) -> tuple[Value]:
    return (-_special("expm1", -result),)


def _exprel(u: Value) -> Value:
    is_small = np.abs(u) < _EXPREL_SERIES_RANGE
    return np.where(is_small, _EXPREL_SERIES(u), _special("expm1", u) / u)


def _exprel_partials(result: Value, u: Value) -> tuple[Value]:
    is_small = np.abs(u) < _EXPREL_SERIES_RANGE
    return (np.where(is_small, _EXPREL_SERIES.deriv()(u), result + (1 - result) / u),)


def _arithmetic(
    value: Callable[..., Value],
    partials: Callable[..., tuple[Value, ...]],
    precise: Callable[..., mpmath.mpf],
) -> Operation:
    return Operation(value, partials, precise=precise, rational=True)


def _power_partials(result: Value, base: Value, exponent: Value) -> tuple[Value, Value]:
    by_base = np.where(exponent == 0, 0, exponent * _power(base, exponent - 1))
    by_exponent = np.where(result == 0, 0, result * np.log(base))
    return by_base, by_exponent


def _choice(condition: Value, then: Value, otherwise: Value) -> Value:
    return np.where(condition != 0, then, otherwise)


def _choice_partials(result: Value, condition: Value, *branches: Value) -> tuple[Value, ...]:
    return 0.0, 1.0 * (condition != 0), 1.0 * (condition == 0)


NEGATE = _arithmetic(np.negative, lambda result, a: (-1.0,), operator.neg)
MULTIPLY = _arithmetic(np.multiply, lambda result, a, b: (b, a), operator.mul)
DIVIDE = _arithmetic(np.divide, lambda result, a, b: (1 / b, -result / b), operator.truediv)
WHOLE_POWER = _arithmetic(_power, _power_partials, operator.pow)

# The classes of the nodes whose value can jump, so that rounding in an argument can decide it.
JUMPING = {
    *nodes.COMPARISONS.values(),
    *(
        node
        for node, function in nodes.BUILT_INS.items()
        if function.continuity in (Continuity.JUMPING, Continuity.STEPPED)
    ),
}

# By the class of a node.
OPERATIONS: dict[type, Operation] = {
    sympy.Add: _arithmetic(np.add, lambda result, a, b: (1.0, 1.0), operator.add),
    sympy.Pow: Operation(_power, _power_partials, precise=operator.pow),
    Softplus: Operation(
        _softplus, _softplus_partials, precise=lambda u: PRECISE.log1p(PRECISE.exp(u))
    ),
    Exprel: Operation(
        _exprel, _exprel_partials, precise=lambda u: PRECISE.expm1(u) / u if u else u + 1
    ),
    nodes.If: Operation(_choice, _choice_partials, smooth=False, rational=True),
    nodes.Less: _piecewise_constant(np.less),
    nodes.LessEqual: _piecewise_constant(np.less_equal),
    nodes.Greater: _piecewise_constant(np.greater),
    nodes.GreaterEqual: _piecewise_constant(np.greater_equal),
    nodes.Equal: _piecewise_constant(np.equal),
    nodes.Unequal: _piecewise_constant(np.not_equal),
    nodes.And: _piecewise_constant(np.logical_and),
    nodes.Or: _piecewise_constant(np.logical_or),
    nodes.Not: _piecewise_constant(np.logical_not),
    **{node: _of_function(function) for node, function in nodes.BUILT_INS.items()},
}
