"""Records what a model does with `t`, by running its time terms on a stand-in.

This is tracing by operator overloading, as in automatic differentiation. Whatever does not involve
`t` is computed at once, so the tape has only the operations on time, with numbers put in.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from enum import IntEnum
from typing import Any

import numpy as np

from fracdsl.arrays import Floats
from fracdsl.symbolic.function_rows import BuiltIn, Continuity, Course
from fracdsl.symbolic.functions import FUNCTIONS

# A FUNCTION instruction names its function by its position here.
UNARY_FUNCTIONS = tuple(row for row in FUNCTIONS.values() if row.arguments == 1)
_BY_UFUNC = {row.value: row for row in FUNCTIONS.values()}


class Op(IntEnum):
    """An instruction's operation. Its operands are positions on the tape, unless said otherwise.

    Truth values are 0 and 1.
    """

    CONSTANT = 0  # its value
    TIME = 1
    ADD = 2
    SUBTRACT = 3
    MULTIPLY = 4
    DIVIDE = 5
    POWER = 6
    MOD = 7  # by a constant
    MINIMUM = 8
    MAXIMUM = 9
    LESS = 10
    EQUAL = 11
    WHERE = 12  # the condition, then, otherwise
    FUNCTION = 13  # the argument, and a position in UNARY_FUNCTIONS
    STEPS = 14  # where the table starts in `const`, its number of rows, and the time
    INTERPOLATE = 15  # the same operands as STEPS


# An operation and three operands, of which the unused ones are 0.
Instruction = tuple[int, float, float, float]


def _operator(ufunc: np.ufunc) -> Callable[[Traced, Any], Traced]:
    return lambda self, other: self.tape.apply(ufunc, self, other)


def _reflected(ufunc: np.ufunc) -> Callable[[Traced, Any], Traced]:
    return lambda self, other: self.tape.apply(ufunc, other, self)


class Traced:
    """A value that depends on time: the result of the instruction at `position`."""

    def __init__(self, tape: Tape, position: int) -> None:
        self.tape = tape
        self.position = position

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Operand) -> Traced:
        return self.tape.apply(ufunc, *operands)

    def __neg__(self) -> Traced:
        return self.tape.apply(np.negative, self)

    __add__ = _operator(np.add)
    __sub__ = _operator(np.subtract)
    __mul__ = _operator(np.multiply)
    __truediv__ = _operator(np.divide)
    __pow__ = _operator(np.power)
    __radd__ = _reflected(np.add)
    __rsub__ = _reflected(np.subtract)
    __rmul__ = _reflected(np.multiply)
    __rtruediv__ = _reflected(np.divide)
    __rpow__ = _reflected(np.power)
    __lt__ = _operator(np.less)
    __le__ = _operator(np.less_equal)
    __gt__ = _operator(np.greater)
    __ge__ = _operator(np.greater_equal)
    __eq__ = _operator(np.equal)  # type: ignore[assignment]
    __ne__ = _operator(np.not_equal)  # type: ignore[assignment]


Operand = Traced | float


class Tape:
    """The recorded instructions, and those of them that are watched.

    A watched instruction has whole values, and a step should end where its value changes. `watched`
    maps its position to True for a break, where the rates jump or bend, or to False for a place
    where a smooth term may have a narrow feature, such as the centre of a bell curve.
    """

    def __init__(self) -> None:
        self.instructions: dict[Instruction, int] = {}  # each with its position, so none repeats
        self.watched: dict[int, bool] = {}
        self.tables: set[tuple[int, int, int, float]] = set()  # each with the lag of its time
        self.constants_read: set[int] = set()  # their positions; the rest have no bearing on it
        self.time = self._record(Op.TIME, 0, 0, 0)

    def apply(self, ufunc: np.ufunc, *operands: Operand) -> Traced:
        """Record a NumPy operation, of which at least one operand is traced."""
        if ufunc in _BY_UFUNC:
            return self.call(_BY_UFUNC[ufunc], *operands)
        if ufunc is np.negative:
            return self.emit(Op.MULTIPLY, *operands, -1.0)
        if ufunc in (np.add, np.subtract, np.multiply, np.divide, np.power):
            return self._arithmetic(ufunc, *operands)
        return self._comparison(ufunc, *operands)

    def call(self, function: BuiltIn, *operands: Operand) -> Traced:
        """Record a function of the language, and watch where it may switch."""
        if function.picks_an_argument:
            self._comparison(np.less, *operands)  # watches where the other argument takes over
            is_least = function.graph.course is Course.LEAST
            return self.emit(Op.MINIMUM if is_least else Op.MAXIMUM, *operands)
        if function.graph.course is Course.REMAINDER:
            return self._remainder(*operands)

        (argument,) = operands
        if function.continuity is Continuity.STEPPED:
            return self._watch(self._emit_function(function, argument), is_break=True)
        if function.takes_an_angle:  # every zero, crest, trough and pole
            quarter_turns = self.emit(Op.DIVIDE, argument, math.pi / 2)
            self._watch(self._emit_function(FUNCTIONS["floor"], quarter_turns), is_break=False)
        else:
            self._watch_sign(argument, is_break=function.continuity is not Continuity.SMOOTH)
        return self._emit_function(function, argument)

    def look_up(self, op: Op, time: Traced, first: int, count: int) -> Traced:
        """Record a table's value at `t` or `t - lag`. Its `count` times start at `const[first]`."""
        self.tables.add((op, first, count, self._lag_of(time)))
        return self._record(op, first, count, time.position)

    def _lag_of(self, time: Traced) -> float:
        if time.position == self.time.position:
            return 0.0
        instructions = list(self.instructions)
        op, _, constant, _ = instructions[time.position]
        shift = instructions[int(constant)][1]
        return shift if op == Op.SUBTRACT else -shift

    def emit(self, op: Op, *operands: Operand) -> Traced:
        """Record one instruction, and watch nothing."""
        positions = [self._position(operand) for operand in operands]
        unused = [0] * (3 - len(operands))
        return self._record(op, *positions, *unused)

    def _arithmetic(self, ufunc: np.ufunc, left: Operand, right: Operand) -> Traced:
        """Record +, -, ×, / or a power, and watch the sign of a sum, a divisor or a base.

        A narrow feature sits where one of those passes through 0.
        """
        if ufunc in (np.add, np.subtract):
            total = self.emit(Op.ADD if ufunc is np.add else Op.SUBTRACT, left, right)
            self._watch_sign(total)
            return total
        if ufunc is np.divide:
            self._watch_sign(right)
            return self.emit(Op.DIVIDE, left, right)
        if ufunc is np.power:
            self._watch_sign(left)
            return self.emit(Op.POWER, left, right)
        if self._position(left) == self._position(right):
            # Over [-1, 1] a product's bounds would be [-1, 1], and a square's are [0, 1].
            return self._arithmetic(np.power, left, 2.0)
        return self.emit(Op.MULTIPLY, left, right)

    def _comparison(self, ufunc: np.ufunc, left: Operand, right: Operand) -> Traced:
        """Record and watch a comparison, as LESS or EQUAL, perhaps swapped or negated."""
        if ufunc in (np.greater, np.less_equal):
            left, right = right, left
        op = Op.EQUAL if ufunc in (np.equal, np.not_equal) else Op.LESS
        result = self._watch(self.emit(op, left, right), is_break=True)
        if ufunc in (np.less_equal, np.greater_equal, np.not_equal):
            return self.emit(Op.SUBTRACT, 1.0, result)
        return result

    def _remainder(self, dividend: Operand, divisor: Operand) -> Traced:
        """Record a remainder, and watch its jumps through the floor of the quotient."""
        turns = self.call(FUNCTIONS["floor"], self.emit(Op.DIVIDE, dividend, divisor))
        if isinstance(divisor, Traced):
            return self.emit(Op.SUBTRACT, dividend, self.emit(Op.MULTIPLY, divisor, turns))
        return self.emit(Op.MOD, dividend, divisor)

    def _emit_function(self, function: BuiltIn, argument: Operand) -> Traced:
        row = UNARY_FUNCTIONS.index(function)
        return self._record(Op.FUNCTION, self._position(argument), row, 0)

    def _record(self, op: Op, first: float, second: float, third: float) -> Traced:
        position = self.instructions.setdefault((op, first, second, third), len(self.instructions))
        return Traced(self, position)

    def _position(self, operand: Operand) -> int:
        if isinstance(operand, Traced):
            return operand.position
        return self._record(Op.CONSTANT, float(operand), 0, 0).position

    def _watch(self, value: Traced, is_break: bool) -> Traced:
        self.watched[value.position] = is_break or self.watched.get(value.position, False)
        return value

    def _watch_sign(self, value: Operand, is_break: bool = False) -> None:
        if isinstance(value, Traced):
            self._watch(self.emit(Op.LESS, value, 0.0), is_break)


class Operations:
    """The `ops` of a generated module's `_time_terms`, so these names are part of its format.

    They stand in for what Python cannot overload: branches, logic, tables and `math`'s functions.
    """

    def __init__(self, tape: Tape) -> None:
        self._tape = tape

    def __getattr__(self, name: str) -> Callable[[Operand], Operand]:
        """A function of the language that NumPy lacks, such as `erf`."""
        if name not in FUNCTIONS:
            raise AttributeError(name)
        return functools.partial(self._call, FUNCTIONS[name])

    def _call(self, function: BuiltIn, argument: Operand) -> Operand:
        if isinstance(argument, Traced):
            return self._tape.call(function, argument)
        return np.float64(function.value_or_nan(argument))

    def where(self, condition: Operand, then: Operand, otherwise: Operand) -> Operand:
        if isinstance(condition, Traced):
            return self._tape.emit(Op.WHERE, condition, then, otherwise)
        chosen = then if condition else otherwise
        # Python's own floats raise errors where NumPy's give inf or NaN.
        return chosen if isinstance(chosen, Traced) else np.float64(chosen)

    def all(self, *conditions: Operand) -> Operand:
        return functools.reduce(functools.partial(self._combine, Op.MINIMUM), conditions)

    def any(self, *conditions: Operand) -> Operand:
        return functools.reduce(functools.partial(self._combine, Op.MAXIMUM), conditions)

    def _combine(self, op: Op, left: Operand, right: Operand) -> Operand:
        if isinstance(left, Traced) or isinstance(right, Traced):
            return self._tape.emit(op, left, right)
        return (left and right) if op is Op.MINIMUM else (left or right)

    def negate(self, condition: Operand) -> Operand:
        if isinstance(condition, Traced):
            return self._tape.emit(Op.SUBTRACT, 1.0, condition)
        return not condition

    def steps(self, t: Traced, const: Floats, first: int, count: int) -> Traced:
        return self._tape.look_up(Op.STEPS, t, first, count)

    def interpolate(self, t: Traced, const: Floats, first: int, count: int) -> Traced:
        return self._tape.look_up(Op.INTERPOLATE, t, first, count)

    def watch(self, term: Operand) -> None:
        """Accept a term of a rate, and do nothing: computing the term has already recorded it."""


class _NotedConstants:
    """Stands for `const`, and notes on the tape which of its values are read."""

    def __init__(self, const: Floats, tape: Tape) -> None:
        self._const = const
        self._tape = tape

    def __getitem__(self, position: int) -> np.float64:
        self._tape.constants_read.add(position)
        value: np.float64 = self._const[position]
        return value


def record(time_terms: Callable[..., None], const: Floats, results: int) -> Tape:
    """The tape from running a module's `_time_terms`. `results` is the length of its `out`."""
    tape = Tape()
    out = [np.float64(0.0)] * results  # a list, since it will hold traced values
    with np.errstate(all="ignore"):
        time_terms(tape.time, _NotedConstants(const, tape), out, Operations(tape))
    return tape
