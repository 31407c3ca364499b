"""Blocks to the text of function bodies.

A body loads the variables that it uses into locals with the model's own names. Then each block
follows, under a comment that quotes its statement.
"""

import itertools
import re
import textwrap
from collections.abc import Hashable, Iterable, Iterator, Sequence

from sympy import Expr

from fracdsl.codegen.blocks import Block, Line
from fracdsl.codegen.layout import Layout
from fracdsl.codegen.naming import Namer
from fracdsl.codegen.python import CONDITIONAL, ConstantPrinter, Local, PythonPrinter
from fracdsl.codegen.subexpressions import CommonSubexpressions
from fracdsl.errors import printable
from fracdsl.model import Domain, Place
from fracdsl.symbolic import domains, nodes

# numba's compile time grows faster than a function's length, so long ones are cut into parts.
_MOST_NODES = 1200

# Widths and lengths of generated text, in characters before indentation.
_COMMENT_WIDTH = 104
_LONGEST_COMMENT = 400
_LONGEST_UNWRAPPED = 80  # an expression this long leaves room for a target and a comment
_WRAPPED_WIDTH = 92
# As many words as fit in that width, or else one word. `textwrap` is many times slower.
_ROW = re.compile(rf"(\S.{{0,{_WRAPPED_WIDTH - 1}}}|\S+)(?: |$)")

# The helpers that a `Line.template` may call. The printer notes those in expressions.
_HELPERS_IN_TEMPLATES = ("_chain", "_chain_at", "_unless_given")
_BLANK = ""


def write_bodies(
    blocks: Iterable[Block],
    layout: Layout,
    printer: type[PythonPrinter],
    helpers: set[str],
    split: bool = True,
) -> list[list[str]]:
    """The unindented lines of each part of a function. Parts pass results on through the arrays.

    The helper functions that the lines call are added to `helpers`. Without `split` there is just
    one part.
    """
    parts: list[list[Block]] = [[]]
    nodes_in_part = 0
    sizes: dict[Expr, int] = {}
    for block in blocks:
        size = sum(_size(field, sizes) for field in _fields_in([block]))
        if split and nodes_in_part and nodes_in_part + size > _MOST_NODES:
            parts.append([])
            nodes_in_part = 0
        if block.lines:
            parts[-1].append(block)
        nodes_in_part += size
    return [_Body(part, layout, printer, helpers).lines() for part in parts]


def write_value(expression: Expr, layout: Layout, helpers: set[str]) -> list[str]:
    """The unindented lines of a function that returns an expression of its arguments."""
    block = Block(Place(), Domain(), [Line("return {0}", (expression,))])
    return _Body([block], layout, PythonPrinter, helpers).lines()


def write_plain(
    blocks: Sequence[Block], indices: Sequence[Expr], layout: Layout, helpers: set[str]
) -> tuple[list[str], list[str]]:
    """A function that is never compiled: the names of the indices that it takes, and its lines."""
    body = _Body(list(blocks), layout, ConstantPrinter, helpers)
    names = [body.namer.name(index.name) for index in indices]
    has_time = any(node == nodes.TIME for node in _nodes_in(blocks))
    return names, ["t = np.float64(t)"] * has_time + body.lines()


class _Body:
    """Writes one part of a function, with local names of its own."""

    def __init__(
        self, blocks: list[Block], layout: Layout, printer: type[PythonPrinter], helpers: set[str]
    ) -> None:
        self._blocks = blocks
        self._layout = layout
        self._helpers = helpers
        names = dict.fromkeys(node.name for node in _nodes_in(blocks) if node.is_Symbol)
        used = [name for name in names if name in layout.homes]
        self.namer = Namer(layout.model.variables, used)
        self._print = printer(layout, self.namer, helpers)
        self._assigned: set[str] = set()  # the variables that are computed here, and not loaded
        self._last_quoted: Place | None = None

    def lines(self) -> list[str]:
        # A temporary outside all loops serves the whole body, and one inside only its loop.
        outside_loops = self._common(block for block in self._blocks if not block.domain.loops)
        lines: list[str] = []
        for _, neighbours in itertools.groupby(self._blocks, _loop_key):
            blocks = list(neighbours)
            common = self._common(blocks) if blocks[0].domain.loops else outside_loops
            lines += self._under_one_loop(blocks, common)
        lines = self._loads() + lines  # only now is it known which variables the lines use
        return lines[1:] if lines[:1] == [_BLANK] else lines

    def _common(self, blocks: Iterable[Block]) -> CommonSubexpressions:
        expressions = [field for field in _fields_in(blocks) if type(field) is not nodes.Sum]
        return CommonSubexpressions(expressions, self.namer)

    def _under_one_loop(self, blocks: list[Block], common: CommonSubexpressions) -> list[str]:
        """The lines of blocks that have one domain, inside its loops.

        A lone block's comment stands above the loops, and the comments of several blocks inside.
        """
        domain = blocks[0].domain
        heading = self._quote(blocks[0].place) if len(blocks) == 1 else []
        inside = []
        for block in blocks:
            inside += self._quote(block.place)
            for line in block.lines:
                inside += self._statement(line, common)
        if domain.loops and inside[:1] == [_BLANK]:  # the blank line goes above the loop
            heading = [inside.pop(0)]
        return heading + self._looped(domain, inside)

    def _quote(self, place: Place) -> list[str]:
        """A blank line and the model's statement as a comment, unless it was just quoted."""
        if place == self._last_quoted:
            return []
        self._last_quoted = place
        source = self._layout.model.text_at(place)
        text = printable(" ".join(source[:_LONGEST_COMMENT].split()))
        if len(source) > _LONGEST_COMMENT:
            text += " ..."
        if 0 < len(text) <= _COMMENT_WIDTH and not text.endswith(" "):
            return [_BLANK, "# " + text]
        return [_BLANK, *("# " + row for row in textwrap.wrap(text, _COMMENT_WIDTH))]

    def _statement(self, line: Line, common: CommonSubexpressions) -> list[str]:
        """The text of a `Line`, after the lines that compute its sums and its temporaries."""
        before = []
        fields = []
        for field in line.fields:
            if type(field) is nodes.Sum:
                preparation, value = self._sum(field)
            else:
                preparation, value = self._temporaries(field, common)
            before += preparation
            fields.append(self._print(value, CONDITIONAL))

        template = line.template
        self._helpers.update(name for name in _HELPERS_IN_TEMPLATES if f"{name}(" in template)
        if "-({1})" in template and _is_name_or_number(fields[1]):
            template = template.replace("-({1})", "-{1}")
        text = template.format(*map(_wrapped, fields))
        if line.assigns is not None:
            self._assigned.add(line.assigns)
            text = f"{self.namer.name(line.assigns)} = {text}"
        if line.comment:
            text += f"  # {line.comment.replace('#', '_')}"
        return before + text.split("\n")

    def _temporaries(
        self, expression: Expr, common: CommonSubexpressions
    ) -> tuple[list[str], Expr]:
        """The assignments of new temporaries, and the expression in terms of temporaries."""
        temporaries, rewritten = common.rewrite(expression)
        lines = []
        for local, value in temporaries:
            assignment = f"{local.name} = {_wrapped(self._print(value, CONDITIONAL))}"
            lines += assignment.split("\n")
        return lines, rewritten

    def _sum(self, total: Expr) -> tuple[list[str], Expr]:
        """The loop that computes a sum over an index, and the local that then holds it."""
        term = total.args[0]
        accumulator = Local(self.namer.fresh("total"))
        common = CommonSubexpressions([term], self.namer)
        inside = self._statement(Line("{0} += {1}", (accumulator, term)), common)
        loop = self._looped(domains.inside(Domain(), total), inside)
        return [f"{accumulator.name} = 0.0", *loop], accumulator

    def _looped(self, domain: Domain, lines: list[str]) -> list[str]:
        if domain.skip is not None:
            lines = [f"if {self._print(domain.skip)}:", "    continue", *lines]
        for index, start, stop in reversed(domain.loops):
            extent = f"{start}, {stop}" if start else stop
            lines = [f"for {self.namer.name(index.name)} in range({extent}):", *_indented(lines)]
        return lines

    def _loads(self) -> list[str]:
        """The lines that open a body, with a local for each variable that it uses but does not set.

        A scalar's local holds its value, and a family's holds the position of its first element.
        """
        scalars = []
        families = []
        homes = self._layout.homes
        for own in sorted(self._print.used - self._assigned, key=homes.__getitem__):
            array, position = homes[own]
            name = self.namer.name(own)
            if self._layout.model.variables[own].indices:
                families.append(f"{name} = {position}  # where it starts in {array}")
            else:
                scalars.append(f"{name} = {array}[{position}]")
        return scalars + families


def _loop_key(block: Block) -> Hashable:
    """The key by which neighbouring blocks share a loop. Only independent blocks can match."""
    return block.domain if block.is_independent else id(block)


def _fields_in(blocks: Iterable[Block]) -> Iterator[Expr]:
    for block in blocks:
        for line in block.lines:
            yield from line.fields


def _nodes_in(blocks: Iterable[Block]) -> list[Expr]:
    return nodes.walk_once(list(_fields_in(blocks)))


def _size(expression: Expr, known: dict[Expr, int]) -> int:
    """The number of nodes. `known` gathers the sizes of operations, which derivatives share."""
    size = known.get(expression)
    if size is None:
        size = 1
        for arg in expression.args:
            size += _size(arg, known) if arg.args else 1
        known[expression] = size
    return size


def _is_name_or_number(text: str) -> bool:
    return all(character.isalnum() or character in "_." for character in text)


def _indented(lines: Iterable[str]) -> list[str]:
    return ["    " + line if line else _BLANK for line in lines]


def _wrapped(expression: str) -> str:
    """A long expression over several lines, in brackets."""
    if len(expression) <= _LONGEST_UNWRAPPED:
        return expression
    rows = _ROW.findall(expression)
    return "\n".join(["(", *_indented(rows), ")"])
