"""Names and numbers in TeX's notation for mathematics, which LaTeX, Matplotlib and the report all read."""

import math
import re
from collections.abc import Callable, Sequence
from decimal import Decimal

from fracdsl.names import GREEK, split_subscript

# TeX has no commands for the Greek letters that look like Latin ones.
_WITHOUT_COMMAND = "omicron Alpha Beta Epsilon Zeta Eta Iota Kappa Mu Nu Omicron Rho Tau Chi"
_LETTERS = {name: "\\" + name for name in GREEK if name not in _WITHOUT_COMMAND.split()}
_LETTERS["epsilon"] = r"\varepsilon"
_REFERENCE = re.compile(r"(.*?)(?:\[(.*)\])?('?\(0\))?", re.DOTALL)

Upright = Callable[[str], str]  # sets any text in upright type, inside a formula


def name_parts(name: str) -> tuple[str, list[str]]:
    """What stands on the line, and what below it. `birth_rate` is a phrase, and stays whole."""
    base, subscript = split_subscript(name)
    parts = subscript.split("_") if subscript else []
    is_phrase = len(base) > 2 and base not in GREEK and len(subscript) > 2
    return (name, []) if is_phrase or not all(parts) or base.startswith("_") else (base, parts)


def tex_symbol(name: str, upright: Upright, positions: Sequence[str] = ()) -> str:
    """A plain name such as `beta_h`. `positions`, already in TeX, join its subscript."""
    base, parts = name_parts(name)
    below = ",".join([*(tex_word(part, upright) for part in parts), *positions])
    return tex_word(base, upright) + (f"_{{{below}}}" if below else "")


def tex_name(name: str, upright: Upright) -> str:
    """A name as options and results spell it, such as `sigma1`, `S[child]` or `I[adult](0)`."""
    match = _REFERENCE.fullmatch(name)
    assert match is not None
    family, labels, suffix = match.groups("")
    positions = [tex_label(label, upright) for label in labels.split(",")] if labels else []
    return tex_symbol(family, upright, positions) + suffix


def tex_label(label: str, upright: Upright) -> str:
    """An element's label. It is upright, so that it cannot be taken for an index."""
    return label if label.isascii() and label.isdigit() else _LETTERS.get(label) or upright(label)


def tex_word(word: str, upright: Upright) -> str:
    """A letter in italics; a longer word upright, so that it does not read as a product."""
    if word.isascii() and (word.isdigit() or (len(word) == 1 and word.isalpha())):
        return word
    return _LETTERS.get(word) or upright(word)


def tex_number(value: float, digits: int | None = None) -> str:
    """A number to so many significant digits, or else with all that it takes to be exact."""
    if math.isinf(value):
        return r"\infty" if value > 0 else r"-\infty"
    text = repr(float(value)).removesuffix(".0") if digits is None else f"{value:.{digits}g}"
    if re.fullmatch(r"-?\d{2,}0{5}", text):  # too many zeros to count
        text = f"{Decimal(text).normalize():e}"
    mantissa, _, exponent = text.partition("e")
    if not exponent:
        return text
    power = f"10^{{{int(exponent)}}}"
    return mantissa[:-1] + power if mantissa in ("1", "-1") else rf"{mantissa} \times {power}"
