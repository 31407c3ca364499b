"""Breaking long formulas into lines. Widths are estimates, in ems."""

import re

BREAK = "\n"  # stands in a formula wherever a new line may start
_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}|\\[a-zA-Z]+|\\.|\S")
_NO_WIDTH = r"\mathrm \textnormal \text \operatorname \left \right \bigl \bigr \biggl \biggr \allowbreak & @"
_WIDTHS = (
    dict.fromkeys(_NO_WIDTH.split(), 0.0)
    | dict.fromkeys(["+", "-", "=", "<", ">", r"\times", r"\le", r"\ge", r"\ne", r"\quad"], 1.25)
    | dict.fromkeys([r"\sum", r"\exp", r"\min", r"\max", r"\sin", r"\cos", r"\tan", r"\log"], 1.8)
    | dict.fromkeys([r"\sinh", r"\cosh", r"\tanh", r"\arcsin", r"\arccos", r"\arctan"], 2.6)
    | {r"\,": 0.17, ",": 0.45, "(": 0.45, ")": 0.45, r"\sqrt": 1.0, r"\cdot": 0.75}
)
_SCRIPT_SCALE = 0.75


def width(tex: str) -> float:
    tokens = _TOKEN.findall(tex)[::-1]
    return _row_width(tokens)


def _row_width(tokens: list[str]) -> float:
    """Take tokens from the end of the list up to a closing brace. Of several rows, the widest counts."""
    rows = [0.0]
    while tokens and (token := tokens.pop()) != "}" and not token.startswith(r"\end"):
        if token == r"\\":
            rows.append(0.0)
        else:
            rows[-1] += _token_width(token, tokens)
    return max(rows)


def _token_width(token: str, rest: list[str]) -> float:
    if token == "{":
        return _row_width(rest)
    if token.startswith(r"\begin"):
        return 2.5 + _row_width(rest)
    if token == r"\frac":
        return 0.4 + max(_token_width(rest.pop(), rest), _token_width(rest.pop(), rest))
    if token in ("^", "_"):
        return _SCRIPT_SCALE * _token_width(rest.pop(), rest)
    return _WIDTHS.get(token, 0.78 if token.isupper() else 0.55)


def unbroken(tex: str) -> str:
    return tex.replace(BREAK, " ")


def wrapped(tex: str, room: float) -> list[str]:
    """The formula in lines that fit, as far as it can be broken."""
    lines: list[list[str]] = [[]]
    used = 0.0
    for piece in tex.split(BREAK):
        needed = width(piece)
        if lines[-1] and used + needed > room:
            lines.append([])
            used = 1.0  # the indent
        lines[-1].append(piece)
        used += needed
    return [" ".join(line) for line in lines]
