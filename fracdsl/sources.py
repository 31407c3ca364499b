"""Read a model file's text. This is outside `language/`, so that a cached run imports no parser."""

from pathlib import Path

from fracdsl.code_pages import Reading
from fracdsl.errors import Diagnostic, ModelError
from fracdsl.files import decode_quietly, read_bytes

# Far more than anyone types. It keeps a wrong file, such as a data set, from holding up the parser.
_MOST_BYTES = 5 * 2**20


def read_source(path: Path) -> Reading:
    """The model's text, and any doubt about its encoding."""
    data = read_bytes(path, _MOST_BYTES + 1)
    check_length(len(data), str(path))
    try:
        return decode_quietly(data)
    except UnicodeError:
        message = "this file is not text, so it is not a .frac model"
        help = "Save the model as plain text."
        raise ModelError([Diagnostic("E003", message, str(path), 1, 1, help=help)]) from None


def check_length(length: int, file: str) -> None:
    """Raise `ModelError` if a model of this many bytes or characters is too large."""
    if length > _MOST_BYTES:
        message = "the model is larger than 5 MB"
        help = 'Move long lists of numbers into tables: table("file.csv").'
        raise ModelError([Diagnostic("E501", message, file, 1, 1, help=help)])
