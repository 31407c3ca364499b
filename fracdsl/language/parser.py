"""Text to AST: lex the file, split it into statements, and parse each with Lark's LALR(1) parser.

Each statement is parsed alone, so a syntax error spoils only its own statement, and one run finds
the errors of many statements.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, TypeVar

from lark import Token, UnexpectedToken

from fracdsl.derivatives import ORDINARY
from fracdsl.language import syntax
from fracdsl.language.ast_builder import Balance, UnclassifiedAssignment, implied_order, plain_value
from fracdsl.language.grammar import lalr_parser, lex
from fracdsl.language.keywords import KEYWORDS, is_marked_event, mark_keywords
from fracdsl.language.numerals import check_numerals
from fracdsl.language.printed import join_subscripts, mark_derivatives
from fracdsl.language.report import RejectedError, Report
from fracdsl.language.splitter import RawStatement, split_statements
from fracdsl.language.stray_assignments import without_stray_assignments
from fracdsl.language.syntax import Node, Statement
from fracdsl.language.syntax_errors import check_is_a_model, reject_derivative, reject_unexpected
from fracdsl.language.terms import collect_terms
from fracdsl.language.tokens import left_side_length, span
from fracdsl.names import canonical

# Room for the 100 brackets that the splitter allows, with every kind of operator between each
# pair. Signs and powers nest without brackets, so they need this limit of their own.
_DEEPEST_EXPRESSION = 800
_PLAIN_VALUES = (["NAME", "_IS", "NUMBER"], ["NAME", "_IS", "NUMBER", "STRING"])

_Assignment = TypeVar("_Assignment", bound=syntax.Assignment)


class ParsedFile(NamedTuple):
    statements: list[Statement]  # those without a syntax error
    poisoned: set[str]  # the names on the left sides of the statements with a syntax error


def parse_statements(report: Report) -> ParsedFile:
    """Parse the report's text, and record its syntax errors in the report."""
    tokens = join_subscripts(lex(report.text), report.text)
    check_is_a_model(tokens, report)
    parsed = ParsedFile(statements=[], poisoned=set())
    for raw in split_statements(tokens, report):
        raw.tokens = mark_derivatives(raw.tokens, report.text)
        mark_keywords(raw.tokens)
        try:
            parsed.statements.append(_parse_statement(raw, report))
        except RejectedError:
            parsed.poisoned.update(_names_on_left(raw.tokens))
    statements = without_stray_assignments(list(_in_context(parsed, report)), report)
    return parsed._replace(statements=statements)


def _in_context(parsed: ParsedFile, report: Report) -> Iterator[Statement]:
    """The statements, with the two readings settled that depend on what the others define."""
    defined = Counter(name.text for one in parsed.statements for name in one.defined_names())
    values = {one.target.text for one in parsed.statements if isinstance(one, syntax.Definition)}

    def read_order(order: Node) -> Node:
        """The order in `D^alpha_t S` is `alpha_t`, unless only `alpha` is defined."""
        stem = order.text.removesuffix("_t")
        is_subscript = order.kind == "name" and order.text not in defined and stem in values
        return order._replace(text=stem) if is_subscript else order

    for statement in parsed.statements:
        if not isinstance(statement, syntax.Equation):
            yield statement
        elif statement.may_be_definition and defined[statement.target.text] > 1:
            reject_derivative(statement, report)
        else:
            terms = [term._replace(order=read_order(term.order)) for term in statement.terms]
            yield replace(statement, order=read_order(statement.order), terms=tuple(terms))


def _names_on_left(tokens: list[Token]) -> list[str]:
    if is_marked_event(tokens) or tokens[0].type == "_HISTORY":  # these define no name
        return []
    left = tokens[: left_side_length(tokens)]
    return [canonical(str(token)) for token in left if token.type == "NAME"]


def _parse_statement(raw: RawStatement, report: Report) -> Statement:
    if raw.has_error:
        raise RejectedError
    check_numerals(raw.tokens, report)
    if _is_plain_value(raw.tokens):
        return plain_value(*raw.tokens)
    statement = _run_parser(raw.tokens, report)
    whole = span(raw.tokens[0], raw.tokens[-1])
    if any(node.depth > _DEEPEST_EXPRESSION for node in statement.nodes()):
        message = "this expression is nested too deeply"
        raise report.fatal("E502", whole, message, "Give inner parts names.")
    statement = replace(statement, start=whole.start, end=whole.end)
    if isinstance(statement, UnclassifiedAssignment):
        return _classify(statement, report)
    if isinstance(statement, Balance):
        return collect_terms(statement, report)
    return statement


def _is_plain_value(tokens: list[Token]) -> bool:
    """Whether this is `k = 0.5`, perhaps with a description. Most lines of a large model are."""
    return [token.type for token in tokens] in _PLAIN_VALUES and tokens[0].isascii()


def _run_parser(tokens: list[Token], report: Report) -> Statement:
    parser = lalr_parser().parse_interactive()
    for position, token in enumerate(tokens):
        if token.type == "NAME" and not token.isascii():
            _check_name(token, report)
        try:
            parser.feed_token(token)
        except UnexpectedToken:
            raise reject_unexpected(tokens, position, report) from None
    try:
        statement: Statement = parser.feed_eof(tokens[-1])  # type: ignore[no-untyped-call]
    except UnexpectedToken:
        raise reject_unexpected(tokens, len(tokens), report) from None
    return statement


def _check_name(token: Token, report: Report) -> None:
    """Reject a name that is no identifier: the lexer's pattern lets through signs such as ½."""
    if not canonical(str(token)).isidentifier():
        message = f"{token} cannot be a name"
        raise report.reject("E101", span(token), message, "Use letters, digits and _.")


def _classify(written: UnclassifiedAssignment, report: Report) -> syntax.Assignment:
    """Tell `D^a S =`, `dS/dt =`, `k =`, `S' =`, `f(x) =`, `S(0) =` and `S'(0) =` apart."""
    target = written.target
    if written.order is not None:
        return _equation(written, written.order, report)
    if written.denominator is not None:
        state = _leibniz_state(target, written.denominator, report)
        equation = _equation(replace(written, target=state), implied_order(target, 1), report)
        return replace(equation, derivative=ORDINARY)
    if _has_no_argument_but_time(written) and not written.primes:
        return _recast(written, syntax.Definition, bounds=written.bounds)
    if written.bounds is not None:
        help = "Make the value a parameter, and give that the bounds."
        raise report.reject("E309", written.bounds, "only a parameter can have bounds", help)
    if _has_no_argument_but_time(written):
        equation = _recast(written, syntax.Equation, order=implied_order(target, written.primes))
        return replace(equation, derivative=ORDINARY)
    takes_names = all(argument.is_plain_name for argument in written.arguments)
    if takes_names and target.is_plain_name and not written.primes:
        return _recast(written, syntax.FunctionDefinition)
    if len(written.arguments) > 1 or written.primes > 1:
        message = "this left side is neither an initial value nor a function"
        help = "Write `S(0) = ...`, `S'(0) = ...`, or a function of names: `f(x, y) = ...`."
        raise report.reject("E102", target, message, help)
    return _recast(written, syntax.InitialSlope if written.primes else syntax.InitialValue)


def _has_no_argument_but_time(written: syntax.Assignment) -> bool:
    arguments = written.arguments
    return not arguments or (len(arguments) == 1 and arguments[0].is_time)


def _equation(written: UnclassifiedAssignment, order: Node, report: Report) -> syntax.Equation:
    if written.primes or not _has_no_argument_but_time(written):
        message = "an equation's left side names one state"
        raise report.reject("E102", written.target, message, KEYWORDS["D"].usage)
    return _recast(written, syntax.Equation, order=order)


def _leibniz_state(numerator: Node, denominator: Node, report: Report) -> Node:
    """The `S` of `dS/dt`."""
    state = numerator.text[1:]
    if denominator.text != "dt" or numerator.text[0] != "d" or not state.isidentifier():
        message = "this left side is no derivative"
        raise report.reject("E102", numerator, message, "Write: dS/dt = ...")
    return numerator._replace(text=state)


def _recast(
    written: syntax.Assignment, statement_type: type[_Assignment], **own_fields: Node | None
) -> _Assignment:
    """The assignment as one of the kinds in `syntax`, with the fields that only that kind has."""
    return statement_type(
        start=written.start,
        end=written.end,
        target=written.target,
        arguments=written.arguments,
        value=written.value,
        description=written.description,
        **own_fields,
    )
