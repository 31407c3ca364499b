"""Notation as papers print it, rewritten into the few tokens that the grammar knows.

    S_{h}                       the name S_h
    ^{ABC}_0 D_t^{α} S(t)       OPERATOR, the order, and the state
    y'' and dy/dt in a sum      _PRIMED, and the state with its primes

An equation with any of these derivatives, other than one alone on its left side in the plain
notation, is opened by _TERMS. Each pattern was a syntax error before, so no model changes meaning.
"""

import re
from typing import NamedTuple

from lark import Token

from fracdsl.language.keywords import INFIX_WORDS, KEYWORDS, opening_keyword
from fracdsl.language.tokens import OPERAND_ENDS, left_side_length, span, type_at

_BRACED_SUBSCRIPT = re.compile(r"\{ *(\w+(?: *, *\w+)*) *\}")
_EMPTY_BRACES = r"(?:\{ *\} *)?"
_NAME = r"\^ *(?:\{[^{}\n]*\}|[^\W\d_]+?)"
_LOWER_LIMIT = r"_ *(?:\{[^{}\n]*\}|[0-9]+\+?|t_?0|[a-z])"
# All of an operator up to its order.
_HEAD = re.compile(
    rf"(?P<prefix>{_EMPTY_BRACES}(?:{_NAME} *(?:{_LOWER_LIMIT})?|{_LOWER_LIMIT} *(?:{_NAME})?))?"
    rf" *{_EMPTY_BRACES}[D𝐷𝒟𝔻](?P<subscript>_(?:\{{[^{{}}\n]*\}}|t|0\+?))? *"
    r"(?:\^|\*\*|(?=[⁰¹²³⁴-⁹]))"
)
_SIGN_OF_DERIVATIVE = re.compile(r"[D𝐷𝒟𝔻][_ ^*⁰¹²³⁴-⁹]|dt")
_NAME_IN_PREFIX = re.compile(r"\^ *\{? *([^\W\d_][^{}_]*)")
# What may follow an order: _t, _{0,t} or _0.
_TRAILING_SUBSCRIPT = re.compile(r"_(?:0_t|0t|t|0)")
_ENDS_IN_TIME = re.compile(r"(.+?)_(?:0_t|t)")
_CLOSER_OF = {"LPAR": "RPAR", "LSQB": "RSQB", "LBRACE": "RBRACE"}


class _Found(NamedTuple):
    """A derivative's operator: the tokens that replace those up to `end`."""

    tokens: list[Token]
    end: int
    is_plain: bool = True  # as in `D^a S`, `S'` and `dS/dt`


def join_subscripts(tokens: list[Token], text: str) -> list[Token]:
    """Make one name of `S_{h}`. Commas become underscores, so `k_{1,2}` is `k_1_2`."""
    if "_{" not in text:
        return tokens
    joined = []
    covered = 0  # the offset up to which tokens have been joined
    for token in tokens:
        place = span(token)
        if place.start < covered:
            continue
        if token.type == "NAME" and token.endswith("_"):
            match = _BRACED_SUBSCRIPT.match(text, place.end)
            if match:
                covered = match.end()
                name = token + re.sub(" *, *", "_", match[1])
                token = Token("NAME", name, place.start, end_pos=covered)
        joined.append(token)
    return joined


def mark_derivatives(tokens: list[Token], text: str) -> list[Token]:
    """The statement's tokens for the grammar's rule `terms`; unchanged if that is not its rule."""
    types = {token.type for token in tokens}
    is_other_statement = opening_keyword(tokens) not in (None, KEYWORDS["D"])
    if is_other_statement or "_IS" not in types or "_ARROW" in types:
        return tokens
    if "PRIME" not in types and not _may_have_derivative(tokens, text):
        return tokens

    tokens = tokens.copy()  # `_operator` may drop brackets
    marked = [_marker("_TERMS", tokens[0])]
    needs_terms = False
    position = 0
    while position < len(tokens):
        found = None
        if position == 0 or tokens[position - 1].type not in OPERAND_ENDS:
            found = _operator(tokens, position, text) or _primed(tokens, position)
        if found is not None:
            is_alone = position == 0 and type_at(tokens, _end_of_target(tokens, found.end)) == "_IS"
            needs_terms |= not (is_alone and found.is_plain)
        elif (found := _leibniz(tokens, position)) is not None:
            # On the right side of a plain equation, dy/dt is the ratio that it always was.
            equals = left_side_length(tokens)
            needs_terms |= position < equals and (position, found.end) != (0, equals)
        marked += [tokens[position]] if found is None else found.tokens
        position = position + 1 if found is None else found.end
    equals = left_side_length(tokens)
    is_initial_slope = _primed(tokens, 0) and _end_of_target(tokens, 0) == equals
    if is_initial_slope and tokens[equals - 1].type == "RPAR" and tokens[equals - 2] != "t":
        return tokens
    return marked if needs_terms else tokens


def _may_have_derivative(tokens: list[Token], text: str) -> bool:
    """A quick test for an operator or a `dt`, which spares most statements a search by token."""
    whole = span(tokens[0], tokens[-1])
    return _SIGN_OF_DERIVATIVE.search(text, whole.start, whole.end) is not None


def name_in_prefix(head: str) -> str:
    """The ABC of `^{ABC}_0 D_t^`; empty if the operator names no derivative."""
    match = _NAME_IN_PREFIX.search(_prefix_of(head))
    return match[1].strip() if match else ""


def with_name_in_prefixes(equation: str, name: str) -> str:
    """The text of an equation, with this name in each operator that has one."""

    def renamed(head: re.Match[str]) -> str:
        if not name_in_prefix(head[0]):
            return head[0]
        return f"^{{{name}}}" + head[0].removeprefix(head["prefix"])

    return _HEAD.sub(renamed, equation)


def lower_limits_in(head: str) -> list[str]:
    """The 0 of `^{ABC}_0 D_t^` or of `D_{0,t}^`, without braces or a plus."""
    match = _HEAD.match(head + "²")
    before = re.search(_LOWER_LIMIT, _prefix_of(head))
    after = re.sub(r",? *t *\}?$", "", (match and match["subscript"]) or "")
    limits = [re.sub(r"[{}^+_ ]", "", script) for script in (before[0] if before else "", after)]
    return [limit for limit in limits if limit]


def _prefix_of(head: str) -> str:
    match = _HEAD.match(head + "²")  # the head of `D²` ends before its order
    return (match and match["prefix"]) or ""


def _operator(tokens: list[Token], position: int, text: str) -> _Found | None:
    """The D with its scripts that starts here, if a state follows it."""
    start = tokens[position].start_pos or 0
    head = _HEAD.match(text, start)
    if head is None:
        return None
    first = position
    while first < len(tokens) and span(tokens[first]).start < head.end():
        first += 1
    end = _end_of_order(tokens, first)
    order = tokens[first:end]
    has_subscript = type_at(tokens, end + 1) == "NAME" and _is_trailing_subscript(tokens[end])
    end += has_subscript
    if order and (position == 0 or head["prefix"]):
        _drop_brackets_of_state(tokens, end)
    if not order or type_at(tokens, end) != "NAME" or (position and tokens[end] in INFIX_WORDS):
        return None

    is_printed = bool(head["prefix"]) or text[span(order[-1]).end - 1] == "}"
    in_time = _ENDS_IN_TIME.fullmatch(order[0])
    if in_time and len(order) == 1 and is_printed and not head["subscript"]:
        order = [order[0].update(value=in_time[1])]
        has_subscript = True
    is_plain = tokens[position] == "D" and first <= position + 2 and not has_subscript
    operator = Token("OPERATOR", head[0], start, end_pos=head.end())
    return _Found([operator, *order], end, is_plain)


def _drop_brackets_of_state(tokens: list[Token], position: int) -> None:
    """Turn the `(S(t))` of `D^a (S(t))` into `S(t)`, in place."""
    if type_at(tokens, position) != "LPAR" or type_at(tokens, position + 1) != "NAME":
        return
    closer = _end_of_target(tokens, position + 1)
    if type_at(tokens, closer) == "RPAR":
        del tokens[closer], tokens[position]


def _is_trailing_subscript(token: Token) -> bool:
    return _TRAILING_SUBSCRIPT.fullmatch(token) is not None


def _end_of_order(tokens: list[Token], first: int) -> int:
    match type_at(tokens, first):
        case "NUMBER" | "SUPERSCRIPT":
            return first + 1
        case "NAME":
            return _past_brackets(tokens, first + 1, "LSQB")
        case "LPAR" | "LBRACE":
            return _past_brackets(tokens, first, tokens[first].type)
    return first


def _primed(tokens: list[Token], position: int) -> _Found | None:
    is_name = tokens[position].type == "NAME"
    if not is_name or type_at(tokens, _past_brackets(tokens, position + 1, "LSQB")) != "PRIME":
        return None
    return _Found([_marker("_PRIMED", tokens[position]), tokens[position]], position + 1)


def _leibniz(tokens: list[Token], position: int) -> _Found | None:
    """`dy/dt`, as the tokens of `y'`."""
    name = tokens[position]
    if name.type != "NAME" or name[0] != "d" or not name[1:].isidentifier():
        return None
    after_subscripts = _past_brackets(tokens, position + 1, "LSQB")
    over = _past_brackets(tokens, after_subscripts, "LPAR")
    if type_at(tokens, over) != "OVER" or tokens[over + 1 : over + 2] != ["dt"]:
        return None
    state = [name.update(value=name[1:]), *tokens[position + 1 : after_subscripts]]
    prime = _marker("PRIME", tokens[over + 1])
    return _Found(
        [_marker("_PRIMED", name), *state, prime, *tokens[after_subscripts:over]], over + 2
    )


def _end_of_target(tokens: list[Token], position: int) -> int:
    """The position after `S[i]'(t)`, from anywhere up to its subscripts."""
    position += type_at(tokens, position) == "NAME"
    position = _past_brackets(tokens, position, "LSQB")
    while type_at(tokens, position) == "PRIME":
        position += 1
    return _past_brackets(tokens, position, "LPAR")


def _past_brackets(tokens: list[Token], position: int, opener: str) -> int:
    """The position after the brackets that open here, or the same one if none do."""
    if type_at(tokens, position) != opener:
        return position
    depth = 0
    for end in range(position, len(tokens)):
        depth += (tokens[end].type == opener) - (tokens[end].type == _CLOSER_OF[opener])
        if depth == 0:
            return end + 1
    return len(tokens)


def _marker(terminal: str, beside: Token) -> Token:
    place = span(beside)
    return Token(terminal, beside, place.start, end_pos=place.end)
