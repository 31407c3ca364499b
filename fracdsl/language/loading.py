"""The front end's entry points: models from files and from strings.

`load` and `parse` are public, and issue the model's warnings. `read_model` and `parse_model` leave
them in `Model.diagnostics`, for callers that show them in their own way.
"""

import os
from dataclasses import replace
from pathlib import Path

from fracdsl.errors import DOUBTFUL_ENCODING, Diagnostic, ModelError, UsageError, warn
from fracdsl.files import unify_lines
from fracdsl.language.derivatives import check_derivatives
from fracdsl.language.driver import build_model
from fracdsl.language.report import Report
from fracdsl.model import Model, with_derivative
from fracdsl.resources import find_model
from fracdsl.sources import check_length, read_source
from fracdsl.symbolic.compiling import compiling
from fracdsl.symbolic.nodes import deep_recursion


def load(source: str | os.PathLike[str]) -> Model:
    """Read and check a `.frac` file, or a bundled model given by its name.

    Raises `ModelError` with the faults found. The model's warnings are given as `FracWarning`.
    """
    model = read_model(source)
    _issue_warnings(model)
    return model


def parse(text: str) -> Model:
    """Check a model given as a string. Its tables are looked for in the working directory."""
    if not isinstance(text, str):
        given = type(text).__name__
        raise UsageError(f"parse takes a model's text, not {given}. For a file, use load.")
    model = parse_model(text)
    _issue_warnings(model)
    return model


def read_model(source: str | os.PathLike[str]) -> Model:
    """Compile a `.frac` file or a bundled model, without issuing its warnings."""
    path = find_model(source)
    # Messages name a bundled model by its file alone, not by where it is installed.
    file = str(path) if path == Path(source) else path.name
    text, doubt = read_source(path)
    if not doubt:
        return parse_model(text, file, path.parent)

    lines = enumerate(text.split("\n"), start=1)
    line = next((number for number, written in lines if not written.isascii()), 1)
    warning = Diagnostic(
        DOUBTFUL_ENCODING, f"this file {doubt}", file, line, 1, help="Save it as UTF-8."
    )
    try:
        model = parse_model(text, file, path.parent)
    except ModelError as error:  # a wrong reading may be the cause
        raise ModelError([*error.diagnostics, warning]) from None
    return replace(model, diagnostics=(warning, *model.diagnostics))


def parse_model(text: str, file: str = "<string>", folder: Path = Path()) -> Model:
    """Compile a model's text, without issuing its warnings. Raises `ModelError`.

    `file` names the text in diagnostics, and the paths of tables are relative to `folder`.
    """
    check_length(len(text), file)
    with compiling():
        return build_model(Report(unify_lines(text), file), folder)


def with_checked_derivative(model: Model, name: str | None) -> Model:
    """`with_derivative`, which raises `ModelError` if that one does not suit the model's values."""
    if name is None:
        return model
    model = with_derivative(model, name)
    report = Report(model.source, model.file)
    with deep_recursion():
        check_derivatives(model, report)
    report.raise_errors()
    return model


def _issue_warnings(model: Model) -> None:
    for diagnostic in model.diagnostics:
        if diagnostic.is_always_shown:
            warn(str(diagnostic))
