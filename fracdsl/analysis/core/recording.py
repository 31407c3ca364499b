"""Turns expressions into the instructions of a tape.

Every input, number and intermediate value gets a cell, and equal subexpressions share one. A cell's
depth is the length of the longest chain of operations behind it. Operations of one kind and depth
do not need each other, so they form one instruction, which NumPy does in one call.
"""

from collections.abc import Mapping, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from sympy import Expr, Mul, Pow

from fracdsl.analysis.core.finite_forms import FiniteForms
from fracdsl.analysis.core.operations import (
    DIVIDE,
    MULTIPLY,
    NEGATE,
    OPERATIONS,
    WHOLE_POWER,
    Operation,
    lookup,
)
from fracdsl.arrays import Integers
from fracdsl.model import Input
from fracdsl.symbolic import nodes

# Up to this many terms or factors are taken from left to right, so that they round as in a solve.
# That decides floor(p/q*r). More are taken in pairs, which keeps the tape shallow.
_MOST_IN_WRITTEN_ORDER = 8


class Instruction(NamedTuple):
    """cells[results] = operation(*cells[arguments])"""

    operation: Operation
    results: Integers
    arguments: Integers  # a row for each argument, and a column for each result


class Recorder:
    """Gives cells to expressions and collects the instructions. Inputs take the first cells."""

    def __init__(
        self, inputs: Sequence[Expr], definitions: Mapping[Expr, Expr], tables: Sequence[Input]
    ) -> None:
        self.numbers: dict[int, float] = {}  # by cell
        self._depths = [0] * len(inputs)  # by cell
        self._definitions = definitions
        self._finite_forms = FiniteForms(definitions)
        self._lookups = [lookup(table) for table in tables]
        self._cells: dict[Expr, int] = {symbol: cell for cell, symbol in enumerate(inputs)}
        # For each depth and operation, the cells of each use: its result, then its arguments.
        self._uses: dict[tuple[int, Operation], list[tuple[int, ...]]] = {}

    @property
    def cell_count(self) -> int:
        return len(self._depths)

    def instructions(self) -> list[Instruction]:
        """The instructions by increasing depth, so that each follows those that it needs."""
        instructions = []
        for depth, operation in sorted(self._uses, key=lambda key: key[0]):
            # NumPy indexes faster by rows that are contiguous.
            cells = np.ascontiguousarray(np.transpose(self._uses[depth, operation]))
            instructions.append(Instruction(operation, results=cells[0], arguments=cells[1:]))
        return instructions

    def record(self, expression: Expr) -> int:
        """Record the expression, and return the cell of its value.

        This does not recurse, since a chain of definitions may be thousands long.
        """
        cells = self._cells
        pending = [expression]
        while pending:
            node = pending[-1]
            if node in cells:
                pending.pop()
                continue
            finite_form = self._finite_forms.of(node)
            operands = self._operands(node) if finite_form is None else [finite_form]
            unrecorded = [operand for operand in operands if operand not in cells]
            if unrecorded:
                pending.extend(unrecorded)
            elif finite_form is not None:
                cells[node] = cells[finite_form]
            else:
                cells[node] = self._record_node(node, [cells[operand] for operand in operands])
        return cells[expression]

    def _operands(self, node: Expr) -> list[Expr]:
        """The nodes that need a cell before this one. For a*b^-1, a division, they are a and b."""
        if node.is_Symbol:
            return [self._definitions[node]]
        if type(node) is Mul:
            return [factor.args[0] if nodes.is_divisor(factor) else factor for factor in node.args]
        return list(node.args)

    def _record_node(self, node: Expr, operands: list[int]) -> int:
        kind = type(node)
        if node.is_Symbol or kind is nodes.New:
            return operands[0]
        if not operands:
            cell = self._new_cell(depth=0)
            self.numbers[cell] = float(node)
            return cell
        if kind is nodes.Lookup:
            return self._apply(self._lookups[int(node.args[0])], operands[1])
        if kind is Mul:
            return self._product(node.args, operands)
        if kind is Pow and node.args[1].is_Integer:
            return self._apply(WHOLE_POWER, *operands)
        if kind is nodes.If or len(operands) == 1:
            return self._apply(OPERATIONS[kind], *operands)
        return self._reduce(OPERATIONS[kind], operands)

    def _product(self, factors: Sequence[Expr], operands: list[int]) -> int:
        multipliers: list[int] = []
        is_negative = False
        for factor, operand in zip(factors, operands, strict=True):
            if factor is nodes.MINUS_ONE:
                is_negative = not is_negative
            elif nodes.is_divisor(factor):
                multipliers = [self._apply(DIVIDE, self._multiplied(multipliers), operand)]
            else:
                multipliers.append(operand)
        cell = self._multiplied(multipliers)
        return self._apply(NEGATE, cell) if is_negative else cell

    def _multiplied(self, cells: list[int]) -> int:
        return self._reduce(MULTIPLY, cells) if cells else self.record(nodes.ONE)

    def _reduce(self, operation: Operation, cells: list[int]) -> int:
        """A binary operation over many cells: from the left if they are few, or else as a tree."""
        if len(cells) <= _MOST_IN_WRITTEN_ORDER:
            return reduce(partial(self._apply, operation), cells)
        while len(cells) > 1:
            pairs = zip(cells[::2], cells[1::2], strict=False)
            combined = [self._apply(operation, left, right) for left, right in pairs]
            unpaired = cells[2 * len(combined) :]
            cells = combined + unpaired
        return cells[0]

    def _apply(self, operation: Operation, *arguments: int) -> int:
        depth = 1 + max([self._depths[cell] for cell in arguments])
        result = self._new_cell(depth)
        self._uses.setdefault((depth, operation), []).append((result, *arguments))
        return result

    def _new_cell(self, depth: int) -> int:
        self._depths.append(depth)
        return len(self._depths) - 1
