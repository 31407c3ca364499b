"""Expressions as IR. No operation is reordered or fused, so results are those of numba."""

import ast
import builtins
import math
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np

from fracdsl.simulation.translation.writer import (
    BOOLEAN,
    DOUBLE,
    INTEGER,
    ROWS,
    VECTOR,
    VOID,
    Untranslatable,
    Value,
    Writer,
    constant,
)

# Writes a call of a Python object with these arguments.
Caller = Callable[[Writer, Any, list[Value]], Value]

_ON_DOUBLES = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}
_ON_INTEGERS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul"}
# On doubles, and on integers. With a NaN only != holds.
_COMPARISONS = {
    ast.Lt: ("olt", "slt"),
    ast.LtE: ("ole", "sle"),
    ast.Gt: ("ogt", "sgt"),
    ast.GtE: ("oge", "sge"),
    ast.Eq: ("oeq", "eq"),
    ast.NotEq: ("une", "ne"),
}


class Expressions:
    """Translates the expressions of one function."""

    def __init__(self, function: FunctionType, call: Caller) -> None:
        self.writer = Writer()
        self.values: dict[str, Value] = {}  # of the local names that are held in registers
        self.slots: dict[str, Value] = {}  # the addresses of the others
        self._local_names = frozenset(function.__code__.co_varnames)
        self._globals = function.__globals__
        self._call = call

    def value(self, node: ast.expr) -> Value:
        match node:  # the commonest first
            case ast.Name(name):
                return self.values.get(name) or self._from_slot(name)
            case ast.BinOp():
                return self._operations(node)
            case ast.Constant(number):
                return constant(number)
            case ast.Subscript():
                return self.writer.load(self.address(node))
            case ast.UnaryOp(operator, operand):
                return self._unary(operator, self.value(operand))
            case ast.Call(callee, arguments, []):
                return self._called(self.global_object(callee), list(map(self.value, arguments)))
            case ast.IfExp(test, then, otherwise):
                return self._choice(self.value(test), then, otherwise)
            case ast.Compare(left, [operator], [right]) if type(operator) in _COMPARISONS:
                return self._comparison(operator, self.value(left), self.value(right))
            case ast.BoolOp(operator, operands):
                return self._logic(operator, operands)
            case ast.Tuple(items):
                return self.writer.new_tuple(list(map(self.value, items)))
            case ast.Attribute():
                return constant(self.global_object(node))  # such as np.pi
        raise Untranslatable(type(node).__name__)

    def address(self, node: ast.Subscript) -> Value:
        array = self.value(node.value)
        index = self.writer.converted(self.value(node.slice), INTEGER)
        if array.type not in (VECTOR, ROWS):
            raise Untranslatable(f"a subscript of {array.type}")
        return self.writer.compute(array.type, f"getelementptr {array.type[:-1]}, {array}, {index}")

    def global_object(self, node: ast.expr) -> Any:
        """What a name of the module stands for, or an attribute of NumPy or `math`."""
        match node:
            case ast.Name(name) if name not in self._local_names:
                return self._globals.get(name, getattr(builtins, name, None))
            case ast.Attribute(owner, name):
                package = self.global_object(owner)
                if package is np or package is math:
                    return getattr(package, name, None)
        raise Untranslatable(ast.unparse(node))

    def arithmetic(self, operator: ast.operator, left: Value, right: Value) -> Value:
        writer = self.writer
        kind = type(operator)
        if left.type == right.type == INTEGER and kind in _ON_INTEGERS:
            return writer.compute(INTEGER, f"{_ON_INTEGERS[kind]} {left}, {right.text}")
        if kind in _ON_DOUBLES:
            left = writer.converted(left, DOUBLE)
            right = writer.converted(right, DOUBLE)
            return writer.compute(DOUBLE, f"{_ON_DOUBLES[kind]} double {left.text}, {right.text}")
        if kind is ast.Pow and right.type == DOUBLE:
            return self._call(writer, np.power, [left, right])

        whole = int(right.text) if right.type == INTEGER and right.text.isdigit() else None
        if kind is ast.Pow and whole is not None:
            return self._whole_power(left, whole)
        if kind is ast.FloorDiv and left.type == INTEGER and whole == 2:
            return writer.compute(INTEGER, f"ashr {left}, 1")
        raise Untranslatable(f"{kind.__name__} of {left.type} and {right.type}")

    def _from_slot(self, name: str) -> Value:
        if name not in self.slots:
            raise Untranslatable(f"the name {name}")
        return self.writer.load(self.slots[name])

    def _operations(self, node: ast.BinOp) -> Value:
        """A long sum leans to the left, so that side is followed by a loop and not by recursion."""
        chain = [node]
        while isinstance(chain[-1].left, ast.BinOp):
            chain.append(chain[-1].left)
        result = self.value(chain[-1].left)
        for link in reversed(chain):
            result = self.arithmetic(link.op, result, self.value(link.right))
        return result

    def _whole_power(self, base: Value, exponent: int) -> Value:
        """By repeated squaring."""
        result = self.writer.converted(constant(1), base.type)
        while exponent:
            if exponent % 2:
                result = self.arithmetic(ast.Mult(), result, base)
            exponent //= 2
            if exponent:
                base = self.arithmetic(ast.Mult(), base, base)
        return result

    def _unary(self, operator: ast.unaryop, operand: Value) -> Value:
        instruction = {
            (ast.USub, DOUBLE): "fneg double",
            (ast.USub, INTEGER): "sub i64 0,",
            (ast.Not, BOOLEAN): "xor i1 1,",
        }.get((type(operator), operand.type))
        if instruction is None:
            raise Untranslatable(f"{type(operator).__name__} of {operand.type}")
        return self.writer.compute(operand.type, f"{instruction} {operand.text}")

    def _comparison(self, operator: ast.cmpop, left: Value, right: Value) -> Value:
        writer = self.writer
        on_doubles, on_integers = _COMPARISONS[type(operator)]
        if left.type == right.type == INTEGER:
            return writer.compute(BOOLEAN, f"icmp {on_integers} {left}, {right.text}")
        left = writer.converted(left, DOUBLE)
        right = writer.converted(right, DOUBLE)
        return writer.compute(BOOLEAN, f"fcmp {on_doubles} {left}, {right.text}")

    def _logic(self, operator: ast.boolop, operands: list[ast.expr]) -> Value:
        result = self.value(operands[0])
        for operand in operands[1:]:
            if isinstance(operator, ast.And):
                result = self._choice(result, operand, ast.Constant(False))
            else:
                result = self._choice(result, ast.Constant(True), operand)
        return result

    def _choice(self, condition: Value, then: ast.expr, otherwise: ast.expr) -> Value:
        """Only one side runs, since the other's subscripts may be out of range."""
        writer = self.writer
        if_true, if_false, join = (writer.new_label() for _ in range(3))
        writer.branch(condition, if_true, if_false)
        writer.begin(if_true)
        first = self.value(then)
        # Whether it is needed as a double shows only when the other side is known.
        first_as_double = writer.converted(first, DOUBLE) if first.type == INTEGER else first
        end_of_first = writer.block
        writer.jump(join)

        writer.begin(if_false)
        second = self.value(otherwise)
        if first.type == VOID:
            raise Untranslatable("a choice without a value")
        if second.type == DOUBLE:
            first = first_as_double
        second = writer.converted(second, first.type)
        incoming = f"[{first.text}, %{end_of_first}], [{second.text}, %{writer.block}]"
        writer.jump(join)
        writer.begin(join)
        return writer.compute(first.type, f"phi {first.type} {incoming}")

    def _called(self, callee: Any, arguments: list[Value]) -> Value:
        writer = self.writer
        if callee is np.float64 and len(arguments) == 1:
            return writer.converted(arguments[0], DOUBLE)
        if callee is int and len(arguments) == 1:
            (number,) = arguments
            if number.type == INTEGER:
                return number
            return writer.compute(INTEGER, f"fptosi {writer.converted(number, DOUBLE)} to i64")
        return self._call(writer, callee, arguments)
