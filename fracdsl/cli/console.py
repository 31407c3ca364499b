"""What commands say on standard error, and loading a model with its diagnostics shown there."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Container, Iterable
from typing import TYPE_CHECKING, Any

from fracdsl.errors import MISSING_VALUE_CODES, Diagnostic, FracError, ModelError, printable
from fracdsl.progress import clear_bars

if TYPE_CHECKING:
    from types import ModuleType

    from fracdsl.model import Model

# Diagnostics that `run` and `fit` do not print. Missing values and initial slopes (N001) may yet be
# set or fitted, so the solve reports those that it lacks.
SAID_BY_THE_SOLVE = (*MISSING_VALUE_CODES, "N001")
# ANSI codes for bold red, yellow and cyan.
_COLOURS = {"error": "1;31", "warning": "1;33", "notice": "1;36"}
# The severity that opens a line, or follows a place such as `sir.frac:3:7: `.
_SEVERITY = re.compile(r"(^|:\d+: )((error|warning|notice)(?: [EWN]\d{3})?)(?=:)", re.MULTILINE)


def notice(text: str) -> None:
    """Print a message of any severity on standard error, clear of any progress bar."""
    text = "\n".join(map(printable, text.split("\n")))
    if _has_colours():
        text = _SEVERITY.sub(_coloured, text)
    clear_bars()
    print(text, file=sys.stderr)


def _has_colours() -> bool:
    is_declined = bool(os.environ.get("NO_COLOR")) or os.environ.get("TERM") == "dumb"
    return sys.stderr.isatty() and not is_declined


def _coloured(match: re.Match[str]) -> str:
    before, severity_and_code, severity = match.groups()
    return f"{before}\x1b[{_COLOURS[severity]}m{severity_and_code}\x1b[0m"


def error_text(error: FracError) -> str:
    """The error after `error: `, unless it is a `ModelError`, whose text has its severities."""
    return str(error) if isinstance(error, ModelError) else f"error: {error}"


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Print a warning as a message. `warnings.showwarning` would add a line of our source."""
    text = str(message)
    notice(text if _SEVERITY.search(text) else f"warning: {text}")


def show_diagnostics(diagnostics: Iterable[Diagnostic], but: Container[str] = ()) -> None:
    """Print a model's warnings and notices, except those whose codes are in `but`."""
    for diagnostic in diagnostics:
        if diagnostic.code not in but:
            notice(str(diagnostic))


def show_warnings(diagnostics: Iterable[Diagnostic]) -> None:
    """Print a model's warnings, and the notices that no solve would give."""
    show_diagnostics(each for each in diagnostics if each.is_always_shown)


def load_model(name: str) -> Model:
    """Read a model, and print its warnings."""
    from fracdsl.language.loading import read_model

    model = read_model(name)
    show_warnings(model.diagnostics)
    return model


def load_module_to_solve(name: str) -> ModuleType:
    """Load a model's generated module, and print its diagnostics less `SAID_BY_THE_SOLVE`.

    The module comes from the cache if it is there, so that SymPy need not load.
    """
    from fracdsl.codegen.modules import load_compiled

    module, diagnostics = load_compiled(name)
    show_diagnostics(diagnostics, but=SAID_BY_THE_SOLVE)
    return module
