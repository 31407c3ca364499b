"""The semantic actions of the grammar, which build the AST while Lark parses.

Each method of `AstBuilder` has the name of a rule or an alias in grammars/frac.lark, and gets the
rule's children. No parse tree is ever made.
"""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from lark import Token, Transformer, v_args

from fracdsl.derivatives import ORDINARY
from fracdsl.language import syntax
from fracdsl.language.syntax import Node, NodeKind
from fracdsl.names import canonical

_ASCII_COMPARISONS = {"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!="}

_Options = tuple[syntax.Option, ...] | None
_Changes = tuple[syntax.Change, ...]


class LeftSide(NamedTuple):
    """`target'(arguments)`, with any number of primes."""

    target: Node
    primes: int
    arguments: tuple[Node, ...]

    @property
    def is_plain(self) -> bool:
        """Whether this is the variable itself: `S`, `S[i]` or `S(t)`."""
        times = [argument.is_time for argument in self.arguments]
        return not self.primes and times in ([], [True])


@dataclass(frozen=True, kw_only=True)
class UnclassifiedAssignment(syntax.Assignment):
    """An assignment as the grammar sees it. The parser makes it one of the kinds in `syntax`."""

    primes: int
    order: Node | None  # the `a` in `D^a S`
    denominator: Node | None  # the `dt` in `dS/dt`
    bounds: Node | None

    def nodes(self) -> tuple[Node, ...]:
        optional = (self.order, self.denominator, self.bounds)
        return (*super().nodes(), *filter(None, optional))


@dataclass(frozen=True, kw_only=True)
class Balance(syntax.Statement):
    """Two sides with derivatives among their terms. `terms.py` makes an equation of it."""

    left: Node
    right: Node

    def nodes(self) -> tuple[Node, ...]:
        return (self.left, self.right)


@v_args(inline=True)
class AstBuilder(Transformer[Token, syntax.Statement]):
    # Statements

    def title(self, text: Token) -> syntax.Title:
        return syntax.Title(text=_unquoted(text))

    def span(self, start: Node, end: Node) -> syntax.TimeSpan:
        return syntax.TimeSpan(start_time=start, end_time=end)

    def index(self, names: tuple[Node, ...], labels: Node) -> syntax.IndexStatement:
        return syntax.IndexStatement(names=names, labels=labels)

    def order(self, value: Node, states: tuple[Node, ...] | None) -> syntax.OrderStatement:
        return syntax.OrderStatement(value=value, states=states or ())

    def choice(
        self,
        name: Node,
        _opener: Token | None,
        options: tuple[syntax.Option, ...] | None,
        _closer: Token | None,
        states: tuple[Node, ...] | None,
    ) -> syntax.DerivativeStatement:
        return syntax.DerivativeStatement(name=name, options=options or (), states=states or ())

    def infected(self, states: tuple[Node, ...]) -> syntax.InfectedStatement:
        return syntax.InfectedStatement(states=states)

    def claim(
        self, subject: Token, state: Node | None, value: Node, description: Token | None
    ) -> syntax.ClaimStatement:
        return syntax.ClaimStatement(
            subject=canonical(str(subject)),
            target=state,
            value=value,
            description=_unquoted(description),
        )

    def flow(
        self, source: Node | None, target: Node | None, rate: Node, description: Token | None
    ) -> syntax.FlowStatement:
        return syntax.FlowStatement(
            source=source, target=target, value=rate, description=_unquoted(description)
        )

    def history(
        self, left: LeftSide, value: Node, description: Token | None
    ) -> syntax.HistoryStatement:
        return syntax.HistoryStatement(
            target=left.target,
            value=value,
            is_plain=left.is_plain,
            description=_unquoted(description),
        )

    def when(
        self, condition: Node, wait: Node | None, options: _Options, changes: _Changes
    ) -> syntax.EventStatement:
        return replace(_event("when", options, changes), condition=condition, wait=wait)

    def at(self, times: Node, options: _Options, changes: _Changes) -> syntax.EventStatement:
        if [time.kind for time in times.args] == ["list"]:  # `at [1, 2]` is `at 1, 2`
            times = times.args[0]
        return replace(_event("at", options, changes), times=times.args)

    def every(
        self,
        period: Node,
        first: Node | None,
        last: Node | None,
        options: _Options,
        changes: _Changes,
    ) -> syntax.EventStatement:
        return replace(_event("every", options, changes), period=period, first=first, last=last)

    def definition(
        self, left: LeftSide, value: Node, bounds: Node | None, description: Token | None
    ) -> UnclassifiedAssignment:
        return _assignment(left, value, description, bounds=bounds)

    def caputo(
        self, order: Node | Token, left: LeftSide, value: Node, description: Token | None
    ) -> UnclassifiedAssignment:
        if isinstance(order, Token):
            order = _superscript_number(order)
        return _assignment(left, value, description, order=order)

    def leibniz(
        self, left: LeftSide, _over: Token, below: Token, value: Node, description: Token | None
    ) -> UnclassifiedAssignment:
        return _assignment(left, value, description, denominator=self.reference(below, None))

    def terms(self, left: Node, right: Node, description: Token | None) -> Balance:
        return Balance(left=left, right=right, description=_unquoted(description))

    # Parts of statements

    def hyphenated(self, *tokens: Token) -> Node:
        return Node("name", tokens[0].start_pos or 0, tokens[-1].end_pos or 0, "".join(tokens))

    def options(self, *options: syntax.Option) -> tuple[syntax.Option, ...]:
        return options

    def option(self, name: Token, value: Node) -> syntax.Option:
        return syntax.Option(self.reference(name, None), value)

    def changes(self, *changes: syntax.Change) -> _Changes:
        return changes

    def change(self, left: LeftSide, value: Node, description: Token | None) -> syntax.Change:
        return syntax.Change(left.target, value, left.is_plain, _unquoted(description))

    def target(
        self,
        name: Node,
        primes: int,
        _opener: Token | None,
        arguments: list[Node] | None,
        _closer: Token | None,
    ) -> LeftSide:
        return LeftSide(name, primes, tuple(arguments or ()))

    def primes(self, *primes: Token) -> int:
        return len(primes) + primes.count("″")  # a double prime counts twice

    def names(self, *names: Token) -> tuple[Node, ...]:
        return tuple(self.reference(name, None) for name in names)

    def references(self, *references: Node) -> tuple[Node, ...]:
        return references

    def label_range(self, first: Node, last: Node) -> Node:
        return _spanning("range", [first, last])

    def labels(self, *labels: Node) -> Node:
        return _spanning("list", labels)

    # Expressions

    def logical_or(self, *conditions: Node) -> Node:
        return _spanning("or", conditions)

    def logical_and(self, *conditions: Node) -> Node:
        return _spanning("and", conditions)

    def logical_not(self, keyword: Token, condition: Node) -> Node:
        return _prefixed("not", keyword, condition)

    def comparison(self, *children: Node | Token) -> Node:
        signs = [str(child) for child in children if isinstance(child, Token)]
        return _chain("comparison", children, [_ASCII_COMPARISONS.get(s, s) for s in signs])

    def sum(self, *children: Node | Token) -> Node:
        return _chain("sum", children, _terminals_among(children))

    def product(self, *children: Node | Token) -> Node:
        return _chain("product", children, _terminals_among(children))

    def sign(self, sign: Token, operand: Node) -> Node:
        return _prefixed("negate" if sign.type == "MINUS" else "group", sign, operand)

    def power(self, base: Node, exponent: Node) -> Node:
        return _spanning("power", [base, exponent])

    def superscript(self, base: Node, exponent: Token) -> Node:
        return self.power(base, _superscript_number(exponent))

    def string(self, token: Token) -> Node:
        return _leaf("string", token, _unquoted(token))

    def group(self, opener: Token, inner: Node, closer: Token) -> Node:
        return branch("group", opener.start_pos or 0, closer.end_pos or 0, [inner])

    def call(
        self, callee: Node, _opener: Token, arguments: list[Node] | None, closer: Token
    ) -> Node:
        args = [callee, *(arguments or ())]
        return branch("call", callee.start, closer.end_pos or 0, args, text=callee.text)

    def derivative(self, operator: Token, order: Node | Token, left: LeftSide) -> Node:
        if isinstance(order, Token):
            order = _superscript_number(order)
        return _derivative(str(operator), operator.start_pos or 0, left, [order])

    def fractal_derivative(
        self, operator: Token, _: Token, order: Node, fractal: Node, __: Token, left: LeftSide
    ) -> Node:
        return _derivative(str(operator), operator.start_pos or 0, left, [order, fractal])

    def primed(self, left: LeftSide) -> Node:
        order = implied_order(left.target, left.primes)
        return _derivative(ORDINARY, left.target.start, left._replace(primes=0), [order])

    def number(self, token: Token) -> Node:
        return _number(token)

    def reference(self, name: Token, subscripts: Node | None) -> Node:
        text = canonical(str(name))
        if subscripts is None:
            return _leaf("name", name, text)
        return branch("name", name.start_pos or 0, subscripts.end, subscripts.args, text=text)

    def bracketed(self, opener: Token, items: list[Node], closer: Token) -> Node:
        return branch("list", opener.start_pos or 0, closer.end_pos or 0, items)

    def arguments(self, first: Node | list[Node], *later: Node) -> list[Node]:
        # The rule is left-recursive. Extending the list in place keeps a long one linear in time.
        items = [first] if isinstance(first, Node) else first
        items += later
        return items


def plain_value(
    name: Token, _is: Token, number: Token, description: Token | None = None
) -> syntax.Definition:
    """`k = 0.5 "text"`, as the parser would make it, without its many steps."""
    return syntax.Definition(
        start=name.start_pos or 0,
        end=(description or number).end_pos or 0,
        target=_leaf("name", name, canonical(str(name))),
        arguments=(),
        value=_number(number),
        description=_unquoted(description),
        bounds=None,
    )


def _assignment(
    left: LeftSide,
    value: Node,
    description: Token | None,
    *,
    order: Node | None = None,
    denominator: Node | None = None,
    bounds: Node | None = None,
) -> UnclassifiedAssignment:
    return UnclassifiedAssignment(
        target=left.target,
        primes=left.primes,
        arguments=left.arguments,
        value=value,
        description=_unquoted(description),
        order=order,
        denominator=denominator,
        bounds=bounds,
    )


def _event(word: syntax.EventWord, options: _Options, changes: _Changes) -> syntax.EventStatement:
    descriptions = [change.description for change in changes if change.description]
    return syntax.EventStatement(
        word=word, options=options or (), changes=changes, description="; ".join(descriptions)
    )


def implied_order(target: Node, order: int) -> Node:
    """A node for the order of `S'` or `dS/dt`, which is not in the source.

    It has the place of the state, so that a diagnostic about the order points there.
    """
    return Node("number", target.start, target.end, str(order))


def _derivative(operator: str, start: int, left: LeftSide, orders: list[Node]) -> Node:
    # The primes of `D^a S'` count as an argument, which `terms.py` rejects since it is not `t`.
    arguments = [*left.arguments, *[left.target] * left.primes]
    time = [_spanning("list", arguments)] if arguments else []
    args = [left.target, *orders, *time]
    return branch("derivative", start, left.target.end, args, text=operator)


def _number(token: Token) -> Node:
    # The exponent's minus may be typographic, which `float` does not read.
    return _leaf("number", token, token.replace("−", "-").replace("–", "-"))


def _leaf(kind: NodeKind, token: Token, text: str) -> Node:
    return Node(kind, token.start_pos or 0, token.end_pos or 0, text)


def branch(
    kind: NodeKind,
    start: int,
    end: int,
    args: Sequence[Node],
    *,
    text: str = "",
    operators: Sequence[str] = (),
) -> Node:
    depth = 1 + max([arg.depth for arg in args])
    return Node(kind, start, end, text, tuple(args), tuple(operators), depth)


def _spanning(kind: NodeKind, args: Sequence[Node]) -> Node:
    """A node whose source runs from its first child to its last."""
    return branch(kind, args[0].start, args[-1].end, args)


def _prefixed(kind: NodeKind, operator: Token, operand: Node) -> Node:
    return branch(kind, operator.start_pos or 0, operand.end, [operand])


def _chain(kind: NodeKind, children: Sequence[Node | Token], operators: Sequence[str]) -> Node:
    """One flat node for `a + b - c`, so that a long sum does not make a deep tree."""
    operands = [child for child in children if type(child) is Node]
    return branch(kind, operands[0].start, operands[-1].end, operands, operators=operators)


def _terminals_among(children: Sequence[Node | Token]) -> list[str]:
    """The terminal of each operator in a chain, such as PLUS or OVER."""
    return [child.type for child in children if type(child) is Token]


def _superscript_number(token: Token) -> Node:
    """`²` as 2, and `⁻¹` as -1."""
    digits = unicodedata.normalize("NFKC", token.lstrip("⁻"))
    number = _leaf("number", token, digits)
    return _spanning("negate", [number]) if token.startswith("⁻") else number


def _unquoted(string: Token | None) -> str:
    """The text between a string's quotes, unescaped; empty if there is no string."""
    return "" if string is None else string[1:-1].replace('\\"', '"')
