"""A module's function and all that it calls, as object code with a C function for the solver."""

from types import FunctionType
from typing import Any

from llvmlite import binding

from fracdsl.simulation.translation import library
from fracdsl.simulation.translation.statements import Body
from fracdsl.simulation.translation.syntax import Trees
from fracdsl.simulation.translation.writer import (
    DOUBLE,
    ROWS,
    VECTOR,
    VOID,
    Untranslatable,
    Value,
    Writer,
)
from fracdsl.solver.machine import llvm

# The arguments of `_differentiate`. `_evaluate` lacks the last.
_ARGUMENTS = (
    Value(DOUBLE, "%t"),
    Value(VECTOR, "%state"),
    Value(VECTOR, "%const"),
    Value(VECTOR, "%out"),
    Value(ROWS, "%jac"),
)
# Optimising takes LLVM 10 to 50 times as long, and makes straight-line code only a little faster.
# A short program gets a quick round all the same, which takes a few milliseconds.
_MOST_LINES_OF_SHORT = 600
_SOME_EFFORT = llvm.Effort(on_ir=1, on_machine_code=1)
_NO_EFFORT = llvm.Effort(on_ir=0, on_machine_code=0)
# Full effort pays where loops run many lines, and that is so many times the program's length.
_LEAST_WORK = 2000
_LEAST_REPETITION = 4
_MOST_LINES_OF_MEDIUM = 3000
_LEAST_REPETITION_IF_LONG = 40
_FULL_EFFORT = llvm.Effort(on_ir=3, on_machine_code=2)
_MOST_LINES_OF_HELPER = 100  # a longer function without a loop is spared that effort


def translate(function: FunctionType, argument_count: int, symbol: str) -> llvm.ObjectCode:
    """`symbol` is called as `solver/context.py` says. Raises `Untranslatable`."""
    program = _Program()
    arguments = list(_ARGUMENTS[:argument_count])
    writer = Writer()
    program.call(writer, function, arguments)

    # The constants' address is the first field of the context.
    parameters = ", ".join(map(str, arguments))
    parameters = parameters.replace("double* %const", "double** %context")
    parameters = parameters.replace("%out", "noalias %out")
    heading = f"define void @{symbol}({parameters}) nounwind {{"
    export = [heading, "%const = load double*, double** %context", *writer.lines, "ret void", "}"]

    effort = _effort_for(sum(body.size for body in program.bodies.values()), writer.looped_work)
    lines = [*program.declarations, *export]
    for name, body in program.bodies.items():
        lines += body.lines(name, _attributes(body, effort))
    with llvm.lock:
        module = binding.parse_assembly("\n".join(lines))
        return llvm.object_code(module, (symbol,), effort)


def _effort_for(size: int, work: int) -> llvm.Effort:
    repetition = _LEAST_REPETITION if size <= _MOST_LINES_OF_MEDIUM else _LEAST_REPETITION_IF_LONG
    if work > max(repetition * size, _LEAST_WORK):
        return _FULL_EFFORT
    return _SOME_EFFORT if size <= _MOST_LINES_OF_SHORT else _NO_EFFORT


def _attributes(body: Body, effort: llvm.Effort) -> str:
    """Keep the effort away from what would not repay it."""
    if effort != _FULL_EFFORT:
        # Or each call of `_chain` would be a loop to optimise.
        return "nounwind noinline" if body.has_loops else "nounwind"
    if body.size > _MOST_LINES_OF_HELPER and not body.has_loops:
        return "nounwind noinline optnone"
    return "nounwind"


class _Program:
    """The functions that have been called so far. No generated one recurses."""

    def __init__(self) -> None:
        self.bodies: dict[str, Body] = {}  # by symbol
        self.declarations: dict[str, None] = {}  # an ordered set
        self._trees = Trees()
        self._symbols: dict[tuple[FunctionType, tuple[str, ...]], str] = {}  # by arguments' types

    def call(self, writer: Writer, callee: Any, arguments: list[Value]) -> Value:
        if not callable(callee):
            raise Untranslatable(f"a call of {callee!r}")
        if not isinstance(callee, FunctionType):
            arguments = [writer.converted(argument, DOUBLE) for argument in arguments]
            callee = library.DEFINITIONS.get(callee, callee)
        if any(argument.type == VOID for argument in arguments):
            raise Untranslatable("an argument without a value")

        if isinstance(callee, FunctionType):
            symbol = self._define(callee, tuple(each.type for each in arguments))
            result_type = self.bodies[symbol].result_type
            writer.looped_work += self.bodies[symbol].looped_work
        else:
            symbol, result_type = self._declare(callee, len(arguments)), DOUBLE
        instruction = f"call {result_type} @{symbol}({', '.join(map(str, arguments))})"
        if result_type != VOID:
            return writer.compute(result_type, instruction)
        writer.lines.append(instruction)
        return Value(VOID, "")

    def _define(self, function: FunctionType, types: tuple[str, ...]) -> str:
        key = (function, types)
        if key not in self._symbols:
            self._symbols[key] = symbol = f"function{len(self._symbols)}"
            self.bodies[symbol] = Body(function, self._trees.of(function), types, self.call)
        if self._symbols[key] not in self.bodies:
            raise Untranslatable(f"{function.__name__} calls itself")
        return self._symbols[key]

    def _declare(self, callee: Any, argument_count: int) -> str:
        symbols = {1: library.SYMBOLS, 2: library.BINARY_SYMBOLS}.get(argument_count, {})
        if callee not in symbols:
            raise Untranslatable(f"a call of {callee!r}")
        parameters = ", ".join([DOUBLE] * argument_count)
        self.declarations[f"declare double @{symbols[callee]}({parameters})"] = None
        return symbols[callee]
