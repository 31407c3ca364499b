"""`fracdsl convert`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fracdsl.cli.console import load_model
from fracdsl.cli.conversions import protect_edits, with_checksum
from fracdsl.cli.options import output_option
from fracdsl.cli.output import check_targets, file_of, is_same_file, write
from fracdsl.errors import FracError, ModelError, UsageError
from fracdsl.files import read_bytes
from fracdsl.resources import find_model

if TYPE_CHECKING:
    from fracdsl.model import Model

_FRAC = ".frac"
_LATEX = ".tex"
_SBML = (".xml", ".sbml")
_FORMATS = "Use .frac, .xml or .sbml for SBML, or .tex for LaTeX."
# What may precede a file's first character: byte-order marks, UTF-16's zero bytes and white space.
_PREAMBLE = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"
_OPENING_BYTES = 200
_XML_START = b"<"
_ZIP_START = b"PK\3"


def convert(
    source: Annotated[
        str,
        typer.Argument(
            metavar="INPUT", help="A .frac file, a bundled model's name, or an SBML file."
        ),
    ],
    output: Annotated[
        str,
        output_option("FILE", "Its suffix picks the format: .frac, .xml or .tex. - prints .frac."),
    ],
) -> None:
    """Convert a model from or to SBML, or write it as LaTeX."""
    file = file_of(output)
    suffix = _FRAC if file is None else file.suffix.lower()
    if suffix not in (_FRAC, _LATEX, *_SBML):
        raise UsageError(f"cannot tell a format from the name {file}. {_FORMATS}")
    path = _find_input(source)
    if file is not None and is_same_file(path, file):
        raise UsageError(f"{file} is the input. Give the output another name.")
    check_targets(output)

    is_sbml = _is_sbml(path)
    if is_sbml:
        if suffix in _SBML:
            raise UsageError(f"{source} is SBML already. Convert it to .frac or .tex.")
        from fracdsl.formats.sbml.importing import from_sbml

        model = from_sbml(path)
    elif file is None:
        raise UsageError(f"-o - prints .frac, which {source} is already. Name a .xml or .tex file.")
    else:
        model = load_model(source)

    text = _text(model, suffix)
    if suffix == _FRAC and is_sbml:
        text = with_checksum(text)
    if suffix == _FRAC and file is not None:
        if model.tables and not _finds_its_tables(model, file):
            raise FracError(
                f"the model's tables would not be found from {file}. Copy them there first."
            )
        protect_edits(file, text)
    write(output, text)


def _find_input(source: str) -> Path:
    suffix = Path(source).suffix.lower()
    if suffix == _LATEX:
        raise UsageError(
            "LaTeX can be written, but not read. The input is a .frac file or an SBML file."
        )
    return Path(source) if suffix in _SBML else find_model(source)


def _is_sbml(path: Path) -> bool:
    """Whether the file is SBML, by its suffix or, since a download may lack one, its first bytes.

    No .frac text starts as XML or a zip archive does.
    """
    if path.suffix.lower() in _SBML:
        return True
    if not path.is_file():  # a pipe can be read only once
        return False
    opening = read_bytes(path, _OPENING_BYTES).lstrip(_PREAMBLE)
    return opening.startswith((_XML_START, _ZIP_START))


def _text(model: Model, suffix: str) -> str:
    if suffix in _SBML:
        from fracdsl.formats.sbml.exporting import to_sbml

        return to_sbml(model)
    if suffix == _LATEX:
        from fracdsl.formats.latex import to_latex

        return to_latex(model)
    return model.source


def _finds_its_tables(model: Model, file: Path) -> bool:
    """Whether the model, if it were saved as `file`, would read the same tables."""
    from fracdsl.language.loading import parse_model

    try:
        return parse_model(model.source, str(file), file.parent).tables == model.tables
    except ModelError:
        return False
