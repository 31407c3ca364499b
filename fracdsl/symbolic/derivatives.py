"""Symbolic differentiation of the small expressions of a lowered model.

These are the sum, product, power and chain rules, with each function's own derivative from the
table of functions. SymPy's rules are not used: they turn `abs`, `min` and `floor` into
distributions, and give inf*0 where a function is flat.

A root has an infinite slope at 0, though `I*sqrt(I)` has the slope 0 there. So where a factor
may be infinite the product is a `nodes.Times`, which is 0 if either factor is.
"""

from collections.abc import Callable, Sequence

import sympy
from sympy import Add, Expr, Mul, Pow

from fracdsl.symbolic import nodes
from fracdsl.symbolic.formulas import evaluate_formula
from fracdsl.symbolic.function_rows import BuiltIn
from fracdsl.symbolic.nodes import HALF, ONE, ZERO, add, invert, make, multiply, negate

# Nodes whose derivative is 0: their arguments are subscripts, time or the sides of a comparison, or
# they lie in the past.
_FLAT = (nodes.Element, nodes.Lookup, nodes.Condition, nodes.Delayed)


def partial(expression: Expr, variable: Expr, varies: Callable[[Expr], bool]) -> Expr:
    """The partial derivative by one symbol or element, with all others held fixed.

    `varies` tells whether an expression depends on any state. It breaks ties in min and max.
    """
    kind = type(expression)
    # SymPy's `==` is slow, and nearly all nodes differ from the variable in their class or hash.
    if kind is type(variable) and hash(expression) == hash(variable) and expression == variable:
        return ONE
    args = expression.args
    if not args or isinstance(expression, _FLAT):
        return ZERO
    slopes = [partial(arg, variable, varies) for arg in args]
    for slope in slopes:
        if slope is not ZERO:
            return _from_slopes(expression, slopes, varies)
    return ZERO


def _from_slopes(expression: Expr, slopes: list[Expr], varies: Callable[[Expr], bool]) -> Expr:
    """The derivative of an operation, from those of its operands."""
    kind = type(expression)
    args = expression.args
    if kind is Add:
        return add(slopes)
    if kind is Mul:
        return add(_product_term(args, position, slope) for position, slope in enumerate(slopes))
    if kind is Pow:
        base, exponent = args
        by_base = _by_base(base, exponent, slopes[0])
        if slopes[1] is ZERO:
            return by_base
        # ∂(b^e)/∂e = b^e log b, which tends to 0 at b = 0 for e > 0, though log b is infinite.
        by_exponent = nodes.Times(expression, nodes.built_in("log", base))
        return add([by_base, _chain(by_exponent, slopes[1])])
    if kind is nodes.If:
        return nodes.If(args[0], slopes[1], slopes[2])
    if kind is nodes.New:
        return multiply(slopes)
    function = nodes.BUILT_INS[kind]
    if function.picks_an_argument:
        return _slope_of_winner(kind, list(zip(args, slopes, strict=True)), varies)
    return _of_function(function, args, slopes)


def _of_function(function: BuiltIn, args: Sequence[Expr], slopes: Sequence[Expr]) -> Expr:
    """The chain rule for a built-in function, with its derivatives from the table of functions."""
    terms = []
    for formula, inner in zip(function.derivatives, slopes, strict=True):
        outer = evaluate_formula(formula, args, nodes.TREES)
        terms.append(_chain(outer, inner, function.may_have_infinite_slope))
    return add(terms)


def _has_root(slope: Expr) -> bool:
    """Whether a slope has a power that is not whole, and so may be infinite at a regular point."""
    if type(slope) is Pow and not nodes.split_sign(slope.args[1])[1].is_Integer:
        return True
    return any(map(_has_root, slope.args))


def _is_number(expression: Expr) -> bool:
    _, size = nodes.split_sign(expression)
    return bool(size.is_Number)


def _chain(outer: Expr, inner: Expr, outer_may_be_infinite: bool = False) -> Expr:
    """The chain rule's product outer*inner, as a `nodes.Times` where it could be inf*0."""
    may_be_infinite = outer_may_be_infinite or _has_root(inner)
    if may_be_infinite and not _is_number(inner) and not _is_number(outer):
        return nodes.Times(outer, inner)
    return multiply([outer, inner])


def _product_term(factors: tuple[Expr, ...], position: int, slope: Expr) -> Expr:
    """The term of the product rule in which one factor gives way to its slope."""
    if slope is ZERO:
        return ZERO
    before = factors[:position]
    after = factors[position + 1 :]
    if _has_root(slope):
        return _chain(multiply([*before, *after]), slope)
    return multiply([*before, slope, *after])


def _by_base(base: Expr, exponent: Expr, slope: Expr) -> Expr:
    """The power rule: exponent * base^(exponent - 1) * slope."""
    is_negative, size = nodes.split_sign(exponent)
    if size.is_Integer:
        return _of_whole_power(base, -int(size) if is_negative else int(size), slope)
    if exponent is HALF:
        outer = multiply([sympy.Float(0.5), invert(make(Pow, base, HALF))])
    else:
        lowered = make(Pow, base, add([exponent, negate(ONE)]))
        # An exponent that is a parameter may be 0, and then the power is flat everywhere.
        outer = multiply([exponent, lowered]) if size.is_Number else nodes.Times(exponent, lowered)
    return _chain(outer, slope, outer_may_be_infinite=True)


def _of_whole_power(base: Expr, exponent: int, slope: Expr) -> Expr:
    """The power rule for a whole exponent. A negative one gives a division."""
    coefficient = nodes.number(exponent)
    if exponent == -1:  # dividing twice cannot overflow where the square would
        return multiply([coefficient, slope, invert(base), invert(base)])
    if exponent < 0:
        return multiply([coefficient, slope, invert(make(Pow, base, sympy.Integer(1 - exponent)))])
    if exponent <= 1:
        lowered = ONE
    elif exponent == 2:
        lowered = base
    else:
        lowered = make(Pow, base, sympy.Integer(exponent - 1))
    return _chain(multiply([coefficient, lowered]), slope)


def _slope_of_winner(
    kind: type, operands: list[tuple[Expr, Expr]], varies: Callable[[Expr], bool]
) -> Expr:
    """The slope of a min or a max, from each operand with its slope.

    A tie goes to an operand that is constant, so `max(0, x)` is flat at 0.
    """
    constants_first = sorted(operands, key=lambda pair: varies(pair[0]))
    (first, slope), *rest = constants_first
    if not rest:
        return slope
    others = [operand for operand, _ in rest]
    rival = kind(*others) if len(others) > 1 else others[0]
    rival_slope = _slope_of_winner(kind, rest, varies)
    if slope is rival_slope:
        return slope
    beats = nodes.Greater if kind is nodes.Max else nodes.Less
    return nodes.If(beats(rival, first), rival_slope, slope)
