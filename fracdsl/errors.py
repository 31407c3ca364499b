"""Errors, warnings and the diagnostics that they carry."""

import contextlib
import importlib
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from types import FrameType, ModuleType
from typing import Any

_EXCERPT_WIDTH = 120  # the most characters of a source line that a message shows
_EXCERPT_AFTER_FAULT = 30  # the least room that an excerpt leaves for the text after the fault
_SEVERITIES = {"E": "error", "W": "warning", "N": "notice"}
# The warnings that a parameter or an initial value is missing, which a setting may yet give.
MISSING_VALUE_CODES = ("W001", "W002")
DOUBTFUL_ENCODING = "W010"
# Inside `collected_warnings`, the list to which `warn` appends. None outside.
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@dataclass(frozen=True)
class Diagnostic:
    """One message about one place in a model. A code starts with the letter of its severity."""

    code: str
    message: str
    file: str
    line: int  # counted from 1
    column: int  # counted from 1
    width: int = 1  # of the faulty text, in characters
    source_line: str = ""
    help: str = ""

    @property
    def severity(self) -> str:
        return _SEVERITIES[self.code[0]]

    @property
    def is_always_shown(self) -> bool:
        """False for the notice of a missing slope, which a solve gives itself if none is set."""
        return self.code != "N001"

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}:{self.column}"
        lines = [f"{place}: {self.severity} {self.code}: {self.message}"]
        if self.source_line.strip():
            lines += self._excerpt()
        if self.help:
            lines.append(f"    help: {self.help}")
        return "\n".join(printable(line) for line in lines)

    def _excerpt(self) -> list[str]:
        """The source line, and carets under the fault."""
        start = max(0, self.column + _EXCERPT_AFTER_FAULT - _EXCERPT_WIDTH)
        excerpt = self.source_line[start : start + _EXCERPT_WIDTH]
        offset = self.column - 1 - start
        carets = max(1, min(self.width, len(excerpt) - offset))
        return ["    " + excerpt, "    " + " " * offset + "^" * carets]


def printable(text: str) -> str:
    """Blank out control characters, so that users' text cannot end a line or steer a terminal."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else " " for character in text)


class FracError(Exception):
    """The base of every error that fracdsl raises."""


class ModelError(FracError):
    """The model's text is at fault. `diagnostics` lists every finding."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))


class DataError(FracError):
    """A table or another input file cannot be read."""


class UsageError(FracError, ValueError):
    """An argument or option makes no sense for any model. The command line exits with 2."""


class SolveError(FracError):
    """The solve ended early, at `time`. `solution` holds what was computed before."""

    def __init__(
        self,
        message: str,
        time: float = float("nan"),
        state: str | None = None,
        solution: Any = None,
    ) -> None:
        super().__init__(message)
        self.time = time
        self.state = state
        self.solution = solution


class FracWarning(UserWarning):
    """The category of every warning that fracdsl gives."""


def warn(message: str) -> None:
    """Give a `FracWarning` that points at the first caller outside this package.

    Inside `collected_warnings`, the message is collected instead.
    """
    collected = _collected.get()
    if collected is not None:
        collected.append(message)
        return
    level = 2  # the `stacklevel` of this function's caller
    frame = sys._getframe(1)
    while frame.f_back and _is_our_own(frame):
        level += 1
        frame = frame.f_back
    warnings.warn(message, FracWarning, stacklevel=level)


def is_from_our_callback(error: BaseException) -> bool:
    """Whether an error that we caught from a library began in a function that we gave to it.

    Such an error is our bug, though the library may raise the same type for ordinary reasons.
    """
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    return any(map(_is_our_own, frames[1:]))


def _is_our_own(frame: FrameType) -> bool:
    module: str = frame.f_globals.get("__name__", "")
    return module.partition(".")[0] == "fracdsl"


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather the texts that this thread gives to `warn`, instead of issuing them."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise FracError(
            f'{purpose} needs the "{extra}" extra. '
            f'In the fracdsl clone, run: pip install ".[{extra}]"'
        ) from error
