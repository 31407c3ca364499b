"""The SymPy nodes that a model's expressions are made of.

SymPy evaluates nothing here: `x/x` stays, terms keep the author's order, and no input can make it
compute. `add` and `multiply` do tidy literal zeros, ones and signs. Besides the classes below, a
tree holds `Symbol`, `Integer`, `Float`, `pi`, `Add`, `Mul`, `Pow` and the classes in `FUNCTIONS`.

    a - b     is  Add(a, Mul(-1, b))
    a/b       is  Mul(a, Pow(b, -1))
    sqrt(a)   is  Pow(a, 1/2)

SymPy's own methods (`subs`, `diff`, `factor`) are for the result of `evaluated.evaluated`, not for
these trees.
"""

import contextlib
import operator
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import sympy
from sympy import Add, Expr, Integer, Mul, Pow, Symbol

from fracdsl.symbolic import functions
from fracdsl.symbolic.formulas import Arithmetic
from fracdsl.symbolic.function_rows import BuiltIn

ZERO = sympy.S.Zero
ONE = sympy.S.One
MINUS_ONE = sympy.S.NegativeOne
HALF = sympy.S.Half
TIME = Symbol("t")
R0 = Symbol("<R0>")  # the reproduction number in a claim, whatever the model's own names are
_NAMES_OF_NO_VARIABLE = {TIME.name, R0.name}

# A whole literal below this becomes an `Integer`: floats hold every whole number up to 2^53, which
# is 9e15. Larger literals print better as floats.
_LARGEST_INTEGER = 1e15
# Python frames: several for each level of the deepest expression that the parser lets through.
_RECURSION_LIMIT = 8000


class Index(Symbol):
    """An index variable."""


class Argument(Symbol):
    """A function's argument, inside its body."""


class Node(Expr):
    """An operation that SymPy leaves alone."""

    is_commutative = True
    is_number = False

    def __new__(cls, *args: Expr) -> Any:
        return _hashed(Expr.__new__(cls, *args))


class Element(Node):
    """`(family symbol, position, ...)`. Positions count from 0."""


class Call(Node):
    """`(function symbol, argument, ...)`, for a function that the model defines."""


class Sum(Node):
    """`(term, index, start, stop)`, with `stop` left out."""


class Lookup(Node):
    """`(position in Model.inputs, time)`: the value of a table. The time is t, or t - lag."""


class Delayed(Node):
    """`(reference, lag)`: a state or an output at the time t - lag. The lag is a constant."""


class New(Node):
    """Marks its argument as new infection."""


class If(Node):
    """`(condition, then, otherwise)`."""


class Times(Node):
    """A product that is 0 if either factor is, even if the other is infinite.

    It occurs in derivatives and in generated code, and in no model.
    """


class Digamma(Node):
    """Γ'(x)/Γ(x). It occurs in derivatives alone, so it is no function of the language."""


class Condition(Node):
    """Something true or false."""


class Less(Condition): ...


class LessEqual(Condition): ...


class Greater(Condition): ...


class GreaterEqual(Condition): ...


class Equal(Condition): ...


class Unequal(Condition): ...


class And(Condition): ...


class Or(Condition): ...


class Not(Condition): ...


COMPARISONS: dict[str, Any] = {
    "<": Less,
    "<=": LessEqual,
    ">": Greater,
    ">=": GreaterEqual,
    "==": Equal,
    "!=": Unequal,
}
COMPARISON_SIGNS = {node: sign for sign, node in COMPARISONS.items()}


def _class_of(function: BuiltIn) -> Any:
    """The class of a function's nodes: SymPy's own, or else a new subclass of `Node`.

    A function of several arguments gets a new class, since SymPy's may reorder the arguments.
    """
    if function.sympy and function.arguments == 1:
        return getattr(sympy, function.sympy)
    name = function.name.capitalize()
    globals()[name] = type(name, (Node,), {"__module__": __name__})  # where pickle looks for it
    return globals()[name]


# The class of each function's nodes, and the row of each class. A square root is a power.
FUNCTIONS = {name: _class_of(row) for name, row in functions.FUNCTIONS.items() if name != "sqrt"}
BUILT_INS = {node: functions.FUNCTIONS[name] for name, node in FUNCTIONS.items()}
Min = FUNCTIONS["min"]
Max = FUNCTIONS["max"]


def _hashed(expression: Expr) -> Expr:
    hash(expression)  # SymPy keeps the result, so hashing a deep tree never recurses
    return expression


def make(operation: Any, *args: Expr) -> Expr:
    """Apply an operation without evaluating it."""
    if operation is Mul or operation is Add:
        if len(args) < 2:
            return args[0] if args else operation.identity
    elif operation is not Pow:
        is_ours = issubclass(operation, Node)
        return operation(*args) if is_ours else _hashed(Expr.__new__(operation, *args))
    node = Expr.__new__(operation, *args)
    node.is_commutative = True
    return _hashed(node)


def built_in(name: str, *args: Expr) -> Expr:
    """Apply the function of this name in the table of functions."""
    if name == "sqrt":
        return make(Pow, *args, HALF)
    return make(FUNCTIONS[name], *args)


def number(value: float) -> Expr:
    """A literal. A negative one is a negated positive one, as if it had been typed."""
    if value < 0:
        return negate(number(-value))
    if value < _LARGEST_INTEGER and value == int(value):
        return Integer(int(value))
    return sympy.Float(value)


def add(terms: Iterable[Expr]) -> Expr:
    """The sum of the terms that are not a literal 0; `ZERO` if there are none."""
    return make(Add, *[term for term in terms if term is not ZERO])


def factors_of(expression: Expr) -> tuple[Expr, ...]:
    """The factors of a product. Anything else is its own one factor."""
    factors: tuple[Expr, ...] = expression.args if type(expression) is Mul else (expression,)
    return factors


def multiply(factors: Iterable[Expr]) -> Expr:
    """A flat product with its sign in front and without factors of 1; `ZERO` if a factor is."""
    is_negative = False
    kept = []
    for factor in factors:
        for part in factors_of(factor):
            if part is ZERO:
                return ZERO
            if part is MINUS_ONE:
                is_negative = not is_negative
            elif part is not ONE:
                kept.append(part)
    sign = [MINUS_ONE] if is_negative else []
    return make(Mul, *sign, *kept)


def negate(expression: Expr) -> Expr:
    return make(Mul, MINUS_ONE, *factors_of(expression))


def invert(expression: Expr) -> Expr:
    return make(Pow, expression, MINUS_ONE)


def is_divisor(factor: Expr) -> bool:
    """Whether a factor is `Pow(b, -1)`, which stands for a division by b."""
    return type(factor) is Pow and factor.args[1] is MINUS_ONE


def _is_below_zero(literal: Expr) -> bool:
    """`literal < 0`, which SymPy takes some microseconds to decide."""
    if literal.is_Rational:
        return bool(literal.p < 0)
    return not float(literal) > 0 and bool(literal < 0)


def split_sign(expression: Expr) -> tuple[bool, Expr]:
    """Whether the expression is negated, and the rest of it."""
    if type(expression) is not Mul:
        if expression.is_Number and _is_below_zero(expression):
            return True, -expression
        return False, expression
    factors = expression.args
    if factors[0] is not MINUS_ONE:
        return False, expression
    is_negative = False
    while factors and factors[0] is MINUS_ONE:
        is_negative = not is_negative
        factors = factors[1:]
    return is_negative, make(Mul, *factors)


def _call_in_formula(name: str, arguments: Sequence[Expr]) -> Expr:
    return Digamma(*arguments) if name == "digamma" else built_in(name, *arguments)


# The arithmetic with which `evaluate_formula` turns a formula into a tree of these nodes.
TREES: Arithmetic[Expr] = Arithmetic(
    number=number,
    pi=sympy.pi,
    add=lambda left, right: add([left, right]),
    negate=negate,
    multiply=lambda left, right: multiply([left, right]),
    divide=lambda top, bottom: multiply([top, invert(bottom)]),
    power=lambda base, exponent: make(Pow, base, exponent),
    call=_call_in_formula,
)


def is_reference(expression: Expr) -> bool:
    """Whether this names a variable of the model, or one of its elements."""
    if type(expression) is Symbol:
        # Comparing names first spares most symbols SymPy's slow `==`.
        return expression.name not in _NAMES_OF_NO_VARIABLE or expression not in (TIME, R0)
    return type(expression) is Element


def name_of(reference: Expr) -> str:
    """The name in a symbol, an element or a call."""
    symbol = reference if reference.is_Symbol else reference.args[0]
    name: str = symbol.name
    return name


def reference(name: str, positions: Sequence[Expr] = ()) -> Expr:
    return Element(Symbol(name), *positions) if positions else Symbol(name)


# The functions below run for every node in most passes. They read `_args`, since the property
# `args` costs a call.


def walk(expression: Expr) -> Iterator[Expr]:
    """Every node, parents first and from left to right."""
    pending = [expression]
    while pending:
        node = pending.pop()
        yield node
        pending += node._args[::-1]


def walk_once(expressions: Sequence[Expr]) -> list[Expr]:
    """As `walk` over each expression in turn, but an object that they share comes only once.

    Derivatives share most of their parts, so this is far shorter than a walk of each.
    """
    found: dict[int, Expr] = {}  # by `id`, which is safe as the values keep the objects alive
    pending = list(reversed(expressions))
    while pending:
        node = pending.pop()
        key = id(node)
        if key not in found:
            found[key] = node
            pending += node._args[::-1]
    return list(found.values())


def names_in(expression: Expr) -> list[str]:
    """The variables and functions of the model that an expression uses, and `t`."""
    names: dict[str, None] = {}  # an ordered set
    pending = [expression]
    while pending:
        node = pending.pop()
        if type(node) is Symbol:
            names[node.name] = None
        else:
            pending += node._args[::-1]
    return list(names)


def with_arguments(expression: Expr, args: Sequence[Expr]) -> Expr:
    """The same operation on other arguments. It is the same object if none has changed."""
    old = expression._args
    if len(args) == len(old) and all(map(operator.is_, args, old)):
        return expression
    return make(type(expression), *args)


def substitute(expression: Expr, replacements: Mapping[Expr, Expr]) -> Expr:
    """Replace subtrees without evaluating anything. Replacements are not searched in turn."""
    if not replacements:
        return expression
    if expression in replacements:
        return replacements[expression]
    return with_arguments(expression, [substitute(arg, replacements) for arg in expression._args])


# The recursion limit is the whole process's, so one thread must not restore it while another
# still needs it raised.
_recursion_lock = threading.RLock()


@contextlib.contextmanager
def deep_recursion() -> Iterator[None]:
    """Raise Python's recursion limit enough for the deepest expression that the parser allows."""
    with _recursion_lock:
        limit = sys.getrecursionlimit()
        sys.setrecursionlimit(max(limit, _RECURSION_LIMIT))
        try:
            yield
        finally:
            sys.setrecursionlimit(limit)
