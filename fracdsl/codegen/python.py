"""Expressions as Python, in the model's own names."""

from typing import Any

import sympy
from sympy import Expr, Symbol

from fracdsl.codegen.layout import Layout
from fracdsl.codegen.naming import Namer
from fracdsl.symbolic import domains, nodes
from fracdsl.symbolic.function_rows import BuiltIn
from fracdsl.symbolic.functions import FUNCTIONS
from fracdsl.symbolic.printer import ATOM, COMPARISON, OR, POWER, SUM, FracPrinter, Text

CONDITIONAL = OR - 1  # the precedence of `a if condition else b`
# numba turns a power with a small whole exponent into multiplications, which are faster than pow.
_LARGEST_WHOLE_EXPONENT = 16
# The helpers in helpers.py.j2 for the nodes that no user writes.
_DERIVATIVE_HELPERS: dict[Any, str] = {nodes.Digamma: "_digamma", nodes.Times: "_times"}


class Local(Symbol):
    """A temporary. Its name is already a free Python name."""


class Slot(nodes.Node):
    """A place to write to: `(array, reference)`, or in `jac` `(array, row, column)`.

    If the array is named `column`, it stands for a state's bare position.
    """


class Helper(nodes.Node):
    """`(name as a Local, argument, ...)`: a call of a function that the module defines."""


class PythonPrinter(FracPrinter):
    """Writes Python, and notes the variables that it prints in `used`, the functions in `helpers`.

    A number is written as a float, so that numba never does integer arithmetic on a model's values.
    Only subscripts, conditions on indices and small whole exponents are written in integers.
    """

    times = " * "
    over = " / "

    def __init__(self, layout: Layout, namer: Namer, helpers: set[str]) -> None:
        self.layout = layout
        self.namer = namer
        self.helpers = helpers
        self.used: set[str] = set()
        self._in_integers = False
        self._symbols: dict[Expr, str] = {}  # the text of each variable and temporary so far

    def __call__(self, expression: Expr, at_least: int = OR) -> str:
        # Most operands are names, which need no brackets and are always written in one way.
        if type(expression) not in (Symbol, Local):
            return super().__call__(expression, at_least)
        text = self._symbols.get(expression)
        if text is None:
            text = self._symbols[expression] = self.symbol(expression)
        return text

    def number(self, value: Expr) -> str:
        if not value.is_Integer:
            return repr(float(value))
        whole = int(value)  # SymPy's own `str` and `float` are slow
        return str(whole) if self._in_integers else repr(float(whole))

    def symbol(self, symbol: Expr) -> str:
        if symbol is sympy.pi:
            return "np.pi"
        if type(symbol) is Local or symbol == nodes.TIME:
            return str(symbol.name)
        name = self.namer.name(symbol.name)
        if type(symbol) is nodes.Index:
            return name if self._in_integers else f"np.float64({name})"
        self.used.add(symbol.name)
        return name

    def power(self, base: Expr, exponent: Expr) -> Text:
        if exponent is nodes.HALF:
            return self.call(self.built_in(FUNCTIONS["sqrt"]), base), ATOM
        base_text = self._floats(base, ATOM)
        if exponent.is_Integer and 0 <= int(exponent) <= _LARGEST_WHOLE_EXPONENT:
            return f"{base_text}**{int(exponent)}", POWER
        return f"{base_text}**{self._floats(exponent, POWER)}", POWER

    def condition(self, expression: Expr) -> Text:
        sign = nodes.COMPARISON_SIGNS.get(type(expression))
        if sign is not None and all(map(domains.affine, expression.args)):
            left, right = (self._integers(side, SUM) for side in expression.args)
            return f"{left} {sign} {right}", COMPARISON
        return super().condition(expression)

    def special(self, expression: Expr) -> Text:
        kind = type(expression)
        args = expression.args
        if kind is nodes.Element:
            array = self.layout.homes[nodes.name_of(expression)].array
            return f"{array}[{self._position(expression)}]", ATOM
        if kind is Slot:
            return self._slot(*args), ATOM
        if kind is nodes.New:
            return self.text(args[0])
        if kind is Helper:
            return self.call(args[0].name, *args[1:]), ATOM
        if kind is nodes.If:
            return self.choice(*args)
        if kind is nodes.Lookup:
            return self._lookup(int(args[0]), args[1]), ATOM
        if kind in _DERIVATIVE_HELPERS:
            return self.call(self.helper(_DERIVATIVE_HELPERS[kind]), *args), ATOM
        function = nodes.BUILT_INS[kind]
        if len(args) > function.arguments:  # NumPy's min and max take two
            args = (args[0], kind(*args[1:]))
        return self.call(self.built_in(function), *args), ATOM

    def call(self, name: str, *args: Expr) -> str:
        return f"{name}({', '.join(self(arg, CONDITIONAL) for arg in args)})"

    def built_in(self, function: BuiltIn) -> str:
        """What to call for a function of the language."""
        return self.helper(function.code)

    def helper(self, name: str) -> str:
        """What to call for this function, which the module must then define or import."""
        self.helpers.add(name)
        return name

    def choice(self, condition: Expr, then: Expr, otherwise: Expr) -> Text:
        return f"{self(then)} if {self(condition)} else {self(otherwise, CONDITIONAL)}", CONDITIONAL

    def _lookup(self, position: int, time: Expr) -> str:
        """The call that reads the time series at this position in `Model.inputs`."""
        table = self.layout.model.inputs[position]
        first = self.layout.first_of_table[position]
        function = self.helper("_" + table.kind)
        return f"{function}({self(time, CONDITIONAL)}, const, {first}, {len(table.times)})"

    def _slot(self, array: Expr, row: Expr, column: Expr | None = None) -> str:
        if array.name == "column":
            return self._position(row)
        text = f"{array.name}[{self._position(row, in_jacobian=array.name == 'jac')}]"
        return text if column is None else f"{text}[{self._position(column)}]"

    def _position(self, reference: Expr, in_jacobian: bool = False) -> str:
        """The position of a variable in its array, or that of its row in `jac`."""
        name = nodes.name_of(reference)
        home = self.layout.homes[name].position
        first = self.layout.rows[name] if in_jacobian else home
        if not reference.args:
            return str(first)
        family, *subscripts = reference.args
        # A family's name is a local that holds its home, so that `state[S + i]` reads as S[i].
        start = self.symbol(family) if first == home else str(first)
        return start + self._offset(subscripts, self.layout.strides(name))

    def _offset(self, subscripts: list[Expr], strides: list[int]) -> str:
        """The text to add to a family's start, such as ` + 3 * i + j`, affine terms first."""
        affine_terms = []
        other_terms = ""
        for subscript, stride in zip(subscripts, strides, strict=True):
            if domains.affine(subscript) is not None:
                affine_terms.append(nodes.multiply([sympy.Integer(stride), subscript]))
                continue
            position = f"int({self._integers(subscript, CONDITIONAL)})"
            other_terms += f" + {stride} * {position}" if stride > 1 else f" + {position}"
        gathered = domains.tidy_position(nodes.add(affine_terms))
        if gathered is nodes.ZERO:
            return other_terms
        return f" + {self._integers(gathered, SUM)}".replace("+ -", "- ") + other_terms

    def _integers(self, expression: Expr, at_least: int) -> str:
        return self._written(expression, at_least, in_integers=True)

    def _floats(self, expression: Expr, at_least: int) -> str:
        return self._written(expression, at_least, in_integers=False)

    def _written(self, expression: Expr, at_least: int, in_integers: bool) -> str:
        outside = self._in_integers
        self._in_integers = in_integers
        try:
            return self(expression, at_least)
        finally:
            self._in_integers = outside


class ConstantPrinter(PythonPrinter):
    """The printer for `_derive` and for events, which run as plain Python.

    Python's own floats raise errors where NumPy's give inf or NaN, so the value of an `if`, which
    may be a Python literal, is wrapped in `np.float64`.
    """

    def choice(self, condition: Expr, then: Expr, otherwise: Expr) -> Text:
        text, precedence = super().choice(condition, then, otherwise)
        if self._in_integers:
            return text, precedence
        return f"np.float64({text})", ATOM


class TracePrinter(PythonPrinter):
    """The printer for `_time_terms`, whose `t` is an object that records what is done with it.

    Arithmetic and NumPy's functions reach that object by themselves. Branches, logic and other
    functions would not, so they become calls of `ops` (see `solver/switches/tape.py`).
    """

    def choice(self, condition: Expr, then: Expr, otherwise: Expr) -> Text:
        return self.call("ops.where", condition, then, otherwise), ATOM

    def condition(self, expression: Expr) -> Text:
        logic = {nodes.And: "ops.all", nodes.Or: "ops.any", nodes.Not: "ops.negate"}
        if type(expression) in logic:
            return self.call(logic[type(expression)], *expression.args), ATOM
        return super().condition(expression)

    def built_in(self, function: BuiltIn) -> str:
        return function.code if function.code.startswith("np.") else f"ops.{function.name}"

    def helper(self, name: str) -> str:
        return "ops." + name.removeprefix("_")
