"""Where a name or a call stands in its formula, from which hints and lints judge what was meant."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from fracdsl.language.syntax import (
    DerivativeStatement,
    Equation,
    EventStatement,
    FlowStatement,
    Node,
    Statement,
)

# The statements that read more than their `value`.
_WITH_FORMULAS = Equation | DerivativeStatement | EventStatement


@dataclass(frozen=True)
class Use:
    """A node of a statement's right side or order, with its surroundings."""

    node: Node
    statement: Statement
    parent: Node | None = None  # brackets and signs are skipped
    factors: frozenset[str] = frozenset()  # the names in all products around the node
    is_divisor: bool = False
    is_exponent: bool = False
    is_subtracted: bool = False
    in_angle: bool = False  # of sin, cos or tan

    @property
    def other_factors(self) -> frozenset[str]:
        """The names that multiply or divide the node: S and I for the x in (1 + x)*S*I."""
        return self.factors - {self.node.text}

    @property
    def is_power_base(self) -> bool:
        return self.parent is not None and self.parent.kind == "power" and not self.is_exponent

    @property
    def is_compared(self) -> bool:
        return self.parent is not None and self.parent.kind == "comparison"

    @property
    def drained_state(self) -> str | None:
        """The state that the node's term takes from, if there is one."""
        if isinstance(self.statement, FlowStatement) and self.statement.source is not None:
            return self.statement.source.text
        if isinstance(self.statement, Equation) and self.is_subtracted:
            return self.statement.target.text
        return None


def uses_in(statement: Statement) -> Iterator[Use]:
    """Each node that the statement reads, parents first. Not subscripts, callees or numbers."""
    pending = [Use(root, statement) for root in reversed(_roots(statement))]
    while pending:
        use = pending.pop()
        yield use
        pending.extend(reversed(list(_operands(use))))


def first_uses(nodes: Mapping[str, Node], statements: Iterable[Statement]) -> dict[str, Use]:
    """The use of each of these nodes, by the same key."""
    keys = {node.start: key for key, node in nodes.items()}
    uses = (use for statement in statements for use in uses_in(statement))
    return {
        keys[use.node.start]: use
        for use in uses
        if use.node.kind == "name" and use.node.start in keys
    }


def nodes_read(statement: Statement) -> Iterator[Node]:
    for root in _roots(statement):
        yield from root.walk()


def names_read(statement: Statement) -> set[str]:
    return {node.text for node in nodes_read(statement) if node.kind == "name"}


def names_in(expression: Node) -> set[str]:
    return {node.text for node in expression.walk() if node.kind == "name"}


def _roots(statement: Statement) -> list[Node]:
    formulas = statement.formulas() if isinstance(statement, _WITH_FORMULAS) else ()
    return [root for root in (*formulas, statement.value) if root is not None]


def _operands(use: Use) -> Iterator[Use]:
    node = use.node
    if node.kind in ("group", "negate"):
        is_subtracted = use.is_subtracted != (node.kind == "negate")
        yield replace(use, node=node.args[0], is_subtracted=is_subtracted)
        return
    if node.kind == "name":
        return

    operands = node.args[1:] if node.kind == "call" else node.args
    signs = ("", *node.operators) if node.operators else ("",) * len(operands)
    is_product = node.kind == "product"
    factors = use.factors
    if is_product:
        factors = factors.union(filter(None, map(_name_of_factor, operands)))
    in_angle = use.in_angle or (node.kind == "call" and node.text in ("sin", "cos", "tan"))
    for position, (operand, sign) in enumerate(zip(operands, signs, strict=True)):
        if operand.kind == "number":
            continue
        is_negated_by_first = is_product and position > 0 and operands[0].kind == "negate"
        is_base = node.kind == "power" and position == 0
        yield Use(
            operand,
            use.statement,
            parent=node,
            factors=factors,
            is_divisor=sign == "OVER" or (use.is_divisor and (is_product or is_base)),
            is_exponent=node.kind == "power" and position == 1,
            is_subtracted=use.is_subtracted != (sign == "MINUS" or is_negated_by_first),
            in_angle=in_angle,
        )


def _name_of_factor(factor: Node) -> str:
    """The S of `S`, `-S`, `S^2` or `S(t)`. Empty for a number or a sum."""
    while factor.kind in ("negate", "group", "power"):
        factor = factor.args[0]
    return factor.text if factor.kind in ("name", "call") else ""
