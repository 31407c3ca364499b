"""The stops of a model for one set of values: the times that no step may cross."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fracdsl.arrays import Booleans, Floats, Integers
from fracdsl.errors import FracError
from fracdsl.solver.stops import Found, merged_stops
from fracdsl.solver.switches.tape import Op, Tape, record

if TYPE_CHECKING:
    from fracdsl.solver.switches.marching import March

_BATCH = 4096  # the stops that one call of compiled code can return
_MOST_STOPS = 2_000_000  # each costs the solve at least a step
# After this many batches the pace is extrapolated, to give up at once if it is far too slow.
_BATCHES_TO_JUDGE = 4
_HOPELESS_STOPS = 10 * _MOST_STOPS
# A pulse that may have been missed is worth a warning if it can last this share of the span.
_NOTABLE_WIDTH = 1e-6
_MOST_REMEMBERED = 32


class Stops(NamedTuple):
    times: Floats
    breaks: Booleans
    warnings: tuple[str, ...]


# The results of `find_stops`, by module, span and tape. A fit or a sweep mostly changes values on
# which no switch depends, and then records the same tape.
_remembered: dict[Hashable, Stops] = {}
# The last call's, by module and span, with the positions of the constants that it read and their
# bytes. While those stay the same, not even the tape need be recorded.
_latest: dict[Hashable, tuple[Integers, bytes, Stops]] = {}


def find_stops(
    time_terms: Callable[..., None], const: Floats, results: int, start: float, end: float
) -> Stops:
    """The stops of a generated module's `_time_terms`, whose `out` has the length `results`.

    The result is cached, so its arrays must not be changed. Raises `FracError` for too many breaks.
    """
    subject = (time_terms, start, end)
    latest = _latest.get(subject)
    if latest is not None:
        positions, values, stops = latest
        if const[positions].tobytes() == values:
            return stops

    tape = record(time_terms, const, results)
    stops = _stops_of(tape, subject, const, start, end)
    positions = np.array(list(tape.constants_read), np.int64)
    _remember(_latest, subject, (positions, const[positions].tobytes(), stops))
    return stops


def _remember(memory: dict[Hashable, Any], key: Hashable, value: object) -> None:
    if len(memory) >= _MOST_REMEMBERED:
        memory.clear()
    memory[key] = value


def _stops_of(tape: Tape, subject: Hashable, const: Floats, start: float, end: float) -> Stops:
    # With nothing watched, only the tables matter, and they are the same for all values.
    program = tuple(tape.instructions) if tape.watched else tuple(tape.tables)
    key = (subject, program, tuple(tape.watched.items()))
    stops = _remembered.get(key)
    if stops is None:
        found, warnings = _search(tape, const, start, end)
        found += [_knots(const, *table) for table in tape.tables]
        stops = Stops(*merged_stops(found, start, end), warnings)
        _remember(_remembered, key, stops)
    return stops


def _knots(const: Floats, op: int, first: int, count: int, lag: float) -> Found:
    """The times at which a table that is read at t - lag jumps or bends, all marked as breaks."""
    times = const[first : first + count]
    values = const[first + count : first + 2 * count]
    if op == Op.STEPS:
        knots = times[1:][np.diff(values) != 0]
    else:
        slopes = np.diff(values) / np.diff(times)
        bends = np.diff(slopes, prepend=0.0, append=0.0)  # a table is flat beyond its ends
        knots = times[bends != 0]
    return knots + lag, np.ones(len(knots), bool)


def _search(
    tape: Tape, const: Floats, start: float, end: float
) -> tuple[list[Found], tuple[str, ...]]:
    """The changes of the watched values, and any warning."""
    found: list[Found] = []
    watched = tape.watched
    t = start
    blind_width = 0.0
    batches = 0
    while t < end and watched:
        # Imported here, so that a model with tables alone need not load `marching`.
        from fracdsl.solver.switches.marching import march_on

        march = _new_march(tape, watched, const, end - start)
        batch_start = t
        t, count, blind_in_batch = march_on(march, t, end)
        found.append((march.stops[:count], march.breaks[:count]))
        blind_width = max(blind_width, blind_in_batch)
        batches += 1
        if not _are_too_many(batches, covered=t - batch_start, left=end - t):
            continue
        if march.is_break.all():
            raise FracError(
                "the model's conditions on t switch too often to follow, "
                f"from about t = {batch_start:.6g}"
            )
        # Smooth features are left to the solver's error control, but every break is needed.
        watched = {position: True for position, is_break in watched.items() if is_break}
        found = [(times[breaks], breaks[breaks]) for times, breaks in found]
        batches = 0

    if blind_width <= _NOTABLE_WIDTH * (end - start):
        return found, ()
    warning = (
        "a condition on t is too close to call, "
        f"so a pulse shorter than {blind_width:.1g} may be missed"
    )
    return found, (warning,)


def _new_march(tape: Tape, watched: dict[int, bool], const: Floats, span: float) -> March:
    from fracdsl.solver.switches.marching import March

    return March(
        code=np.array(list(tape.instructions), dtype=float),
        const=const,
        watched=np.array(list(watched), np.int64),
        is_break=np.array(list(watched.values()), bool),
        span=span,
        bounds=np.empty((len(tape.instructions), 2)),
        current=np.empty(len(watched)),
        stops=np.empty(_BATCH),
        breaks=np.empty(_BATCH, bool),
    )


def _are_too_many(batches: int, covered: float, left: float) -> bool:
    """Whether the stops are past the limit, or will be far past it at the last batch's pace.

    Every batch counts as full.
    """
    is_hopeless = batches > _BATCHES_TO_JUDGE and _BATCH * left > _HOPELESS_STOPS * covered
    return is_hopeless or batches * _BATCH > _MOST_STOPS
