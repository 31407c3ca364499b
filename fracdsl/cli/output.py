"""Where results go. `-o FILE` writes a command's product, and `-o -` prints it. `--json` prints."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from fracdsl.cli.console import notice
from fracdsl.errors import UsageError
from fracdsl.files import TABLE_SUFFIXES, check_parent, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fracdsl.cli.options import Variation

STANDARD_OUTPUT = "-"


def file_of(output: str | None) -> Path | None:
    """The file that `-o` names. None if the option is absent or is `-`."""
    return None if output is None or output == STANDARD_OUTPUT else Path(output)


def check_targets(
    output: str | None,
    *,
    figures: Iterable[Path | None] = (),
    as_json: bool = False,
    model: str | None = None,
) -> None:
    """Fail before long work whose results could not be written, or would replace `model`."""
    if output == STANDARD_OUTPUT and as_json:
        raise UsageError("-o - and --json would both write to standard output. Give -o a file.")
    targets = [figure for figure in figures if figure is not None]
    for figure in targets:
        from fracdsl.presentation.charts.figures import check_figure_path

        check_figure_path(figure)
    if len({os.path.realpath(figure) for figure in targets}) < len(targets):
        raise UsageError("each chart needs a file of its own")

    file = file_of(output)
    if file is not None:
        targets.append(file)
    for target in targets:
        check_parent(target)
        if model is not None and is_same_file(target, Path(model)):
            raise UsageError(f"{target} is the model. Give the output another name.")


def refuse_table_name(output: str | None, product: str) -> None:
    """Raise if `-o` names a table, though the command writes `product`, which is none."""
    if Path(output or "").suffix.lower() in TABLE_SUFFIXES:
        raise UsageError(
            f"-o writes {product}, so {output} is a wrong name for it. "
            "For a table of the solution, use: fracdsl run"
        )


def is_same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except (OSError, ValueError):  # a file does not exist, or its path is not valid
        return False


@contextlib.contextmanager
def opened(output: str) -> Iterator[TextIO]:
    """Standard output, or a file in UTF-8 that appears only once it is whole."""
    path = file_of(output)
    if path is None:
        yield sys.stdout
        return
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        yield file
    notice(f"wrote {output}")


def write(output: str, text: str) -> None:
    with opened(output) as file:
        file.write(text)


def write_figure(figure: Figure, path: Path) -> None:
    from fracdsl.presentation.charts.figures import save_figure

    save_figure(figure, path)
    notice(f"wrote {path}")


def json_text(data: Any) -> str:
    """Strict JSON, which has no NaN or infinity."""
    import json

    return json.dumps(data, indent=2, allow_nan=False)


def json_of_cases(results: Sequence[Any], variation: Variation | None) -> str:
    """JSON of the one result, or with `--vary` of the name, its values and their results."""
    if variation is None:
        return json_text(results[0])
    return json_text({"vary": variation.name, "values": variation.values, "results": results})
