"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

from fracdsl.code_pages import Reading, read_code_page
from fracdsl.errors import DataError, FracError, warn

# UTF-32's little-endian mark starts with UTF-16's, so UTF-32 is tested first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL_BYTE = re.compile(rb"[\x01-\x06]")  # no text has these
_TAB_SUFFIXES = (".tsv", ".tab")
TABLE_SUFFIXES = (".csv", *_TAB_SUFFIXES)


def read_bytes(path: Path, limit: int = -1) -> bytes:
    """The file's first `limit` bytes, or all of them. Raises `DataError` if it is unreadable."""
    try:
        with path.open("rb") as file:
            return file.read(limit)
    except (OSError, ValueError) as error:
        # ValueError is for a name with a zero byte in it.
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"cannot read {path}: {reason}") from None


def decode(data: bytes, name: str) -> str:
    """The text of `decode_quietly`, with a warning about the file `name` if it is in doubt."""
    text, doubt = decode_quietly(data)
    if doubt:
        warn(f"{name} {doubt}. Save it as UTF-8.")
    return text


def decode_quietly(data: bytes) -> Reading:
    """Decode UTF-8, UTF-16, UTF-32 or a local code page, with `\\n` for every line end.

    Raises `UnicodeError` if the bytes are no text.
    """
    encoding = _evident_encoding(data)
    try:
        text, doubt = Reading(data.decode(encoding or "utf-8"))
    except UnicodeDecodeError:
        if encoding or _CONTROL_BYTE.search(data):
            raise
        text, doubt = read_code_page(data)
    if "\0" in text:
        raise UnicodeError("binary data")
    return Reading(unify_lines(text), doubt)


def _evident_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or UTF-16 by its zero bytes, or else None.

    In UTF-16 each ASCII character has a zero high byte. Raises `UnicodeError` if there are zero
    bytes, but too few for that.
    """
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" not in data:
        return None
    zeros_at_even = data[0::2].count(0)
    zeros_at_odd = data[1::2].count(0)
    characters = len(data) / 2
    if max(zeros_at_even, zeros_at_odd) < characters / 2:  # a model or a table is mostly ASCII
        raise UnicodeError("binary data")
    return "utf-16-be" if zeros_at_even > zeros_at_odd else "utf-16-le"


def unify_lines(text: str) -> str:
    """Turn every line end into `\\n`, and drop byte-order marks and the DOS end-of-file sign."""
    for ending in ("\r\n", "\r", "\x85", "\u2028", "\u2029"):
        text = text.replace(ending, "\n")
    return text.replace("\ufeff", "").removesuffix("\x1a")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path to write to, which replaces `path` only if the block succeeds.

    An `OSError`, even from the block, is raised as a `FracError`, unless it is a broken pipe.
    """
    try:
        if path.exists() and not path.is_file() and not path.is_dir():
            yield path  # a device or a pipe, which must not be replaced
            return
        target = Path(os.path.realpath(path))  # a link stays a link
        # The suffix is kept, since Matplotlib picks the format by it.
        scratch = target.with_name(f".{os.urandom(6).hex()}{target.suffix}")
        try:
            yield scratch
            if target.is_file():
                scratch.chmod(target.stat().st_mode)
            scratch.replace(target)
        finally:
            with contextlib.suppress(OSError):
                scratch.unlink()
    except BrokenPipeError:  # the reader has had enough, which is no fault
        raise
    except OSError as error:
        raise FracError(f"cannot write {path}: {error.strerror or error}") from None


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode("utf-8"))


def check_parent(path: Path) -> None:
    """Raise if `path` is a folder or lies in a missing one. Call it before long work."""
    if not os.path.isdir(path.parent):
        raise FracError(
            f"cannot write {path}: there is no such folder, and fracdsl makes no folders"
        )
    if os.path.isdir(path):
        raise FracError(f"cannot write {path}: it is a folder")


def is_file(path: Path) -> bool:
    """Whether this is an ordinary file. False, and no error, for a name that the system refuses."""
    return os.path.isfile(path)


def table_path(folder: Path, written: str) -> Path:
    """The path of a table that a model in `folder` names. Backslashes separate on any system."""
    return folder / written.replace("\\", "/")


def separator_for(path: str | os.PathLike[str]) -> str:
    """What stands between the cells of a table that is written under this name."""
    return "\t" if Path(path).suffix.lower() in _TAB_SUFFIXES else ","
