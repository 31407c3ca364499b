"""Numbers such as -999 or 9999, which registries and statistics programs write for "missing".

Any of them may also be a true value, so a code counts as one only if it stands out from its column.
"""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

# Runs of nines, eights or sevens, with variants such as -998 and -999.9. A positive code needs
# three digits, since 99 is an everyday count.
_NEGATIVE_CODE = re.compile(r"-(9+[6-9]|88+|77+)(\.9+|\.25)?")
_POSITIVE_CODE = re.compile(r"(99+[6-9]|888+|777+)(\.9+)?")
# A code is evident if it is this many times as far from 0 as any other value on its side of 0.
_EVIDENT_FACTOR = 5
# A code within the column's range is possible if it is this many times both its neighbours.
_SPIKE_FACTOR = 3


class MissingCodes(NamedTuple):
    """Indices into the values."""

    evident: list[int]
    possible: list[int]


def find_missing_codes(values: Sequence[float]) -> MissingCodes:
    """The codes among values that are in the order of time. NaN is passed over."""
    codes = [index for index, value in enumerate(values) if _is_written_like_a_code(value)]
    others = [
        value for value in values if not (math.isnan(value) or _is_written_like_a_code(value))
    ]
    if not others:
        return MissingCodes([], [])

    lowest = _EVIDENT_FACTOR * min(*others, 0)
    highest = _EVIDENT_FACTOR * max(map(abs, others))
    evident = {index for index in codes if not lowest <= values[index] <= highest}
    possible = {index for index in codes if _is_spike(values, index)}
    possible.update(_lone_negatives(values, evident))
    return MissingCodes(sorted(evident), sorted(possible - evident))


def _is_written_like_a_code(value: float) -> bool:
    text = f"{value:.15g}"
    return bool(_NEGATIVE_CODE.fullmatch(text) or _POSITIVE_CODE.fullmatch(text))


def _is_spike(values: Sequence[float], index: int) -> bool:
    around = values[max(index - 1, 0) : index + 2]
    neighbours = [
        abs(value) for value in around if not math.isnan(value) and value != values[index]
    ]
    return bool(neighbours) and abs(values[index]) > _SPIKE_FACTOR * max(neighbours)


def _lone_negatives(values: Sequence[float], evident: set[int]) -> list[int]:
    """Where a column of counts has its one negative number, such as -1 or -9."""
    rest = {
        index: value
        for index, value in enumerate(values)
        if index not in evident and not math.isnan(value)
    }
    negatives = [index for index, value in rest.items() if value < 0]
    is_one_number = len({rest[index] for index in negatives}) == 1
    are_whole = all(value % 1 == 0 for value in rest.values())
    return negatives if is_one_number and are_whole else []
