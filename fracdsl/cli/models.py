"""`fracdsl models`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from fracdsl.cli.options import JsonOption, output_option
from fracdsl.cli.output import (
    STANDARD_OUTPUT,
    check_targets,
    file_of,
    json_text,
    refuse_table_name,
    write,
)
from fracdsl.errors import FracError, UsageError
from fracdsl.files import is_file, read_bytes, separator_for
from fracdsl.names import did_you_mean
from fracdsl.presentation.text.table import table_lines
from fracdsl.resources import MODELS, bundled_models


def models(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]", help="A model to print, or a bundled table such as NAME.csv."
        ),
    ] = None,
    output: Annotated[
        str | None, output_option("FILE", "Write that model or table; - prints it.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """List the bundled models, or print one to start your own from."""
    check_targets(output, as_json=as_json)
    if name is None:
        if file_of(output) is not None:
            raise UsageError("-o writes one model or table, so name it: fracdsl models sir -o ...")
        _list(as_json)
        return

    source = _find(name)
    text = source.read_text(encoding="utf-8")
    if source.suffix == ".frac":
        refuse_table_name(output, "the model")
    else:
        text = _with_separator(text, separator_for(output or STANDARD_OUTPUT))
    if output is not None or not as_json:
        _copy(text, output or STANDARD_OUTPUT)
    if as_json:
        print(json_text({"name": name, "text": text}))


def _tables() -> dict[str, Path]:
    return {path.name: path for path in sorted(MODELS.glob("*.csv"))}


def _list(as_json: bool) -> None:
    titles = {name: _title(path) for name, path in bundled_models().items()}
    if as_json:
        listed = [{"name": name, "title": title} for name, title in titles.items()]
        print(json_text({"models": listed, "tables": list(_tables())}))
        return
    print("\n".join(table_lines(titles.items())))
    print(f"\nTables: {', '.join(_tables())}")


def _title(path: Path) -> str:
    """The model's title, or an empty string. A regex finds it: the parser is slow to load."""
    match = re.search(r'^model "(.*)"', path.read_text(encoding="utf-8"), re.MULTILINE)
    return match[1] if match else ""


def _find(name: str) -> Path:
    bundled = bundled_models() | _tables()
    found = bundled.get(name.removesuffix(".frac"))
    if found is None:
        raise FracError(f"no bundled model is named {name}.{did_you_mean(name, bundled)}")
    return found


def _with_separator(table: str, separator: str) -> str:
    """A bundled CSV table with this separator between its cells. Comments stay as they are."""
    lines = table.splitlines(keepends=True)
    return "".join(line if line.startswith("#") else line.replace(",", separator) for line in lines)


def _copy(text: str, output: str) -> None:
    """Write the text, but not over a file with other content, which may be an edited copy."""
    path = file_of(output)
    if path is not None and is_file(path) and read_bytes(path) not in (b"", text.encode()):
        raise FracError(f"{path} exists, and differs. Remove it, or give the output another name.")
    write(output, text)
