"""A short cut for reading a plain command line.

Typer converts values with pydantic, whose import takes longer than most solves. A plain line has
only whole options with simple values, which need no such help. Typer reads any other line, so the
help and every message about a mistake are its own.
"""

import inspect
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, get_type_hints

from typer.core import TyperCommand

_MOST_DIGITS = 18  # a longer number is left to Typer, which has limits of its own


class _NotPlainError(Exception):
    """Typer must read this line."""


class QuickCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        assert self.callback is not None
        try:
            ctx.params.update(_read_line(self.callback, self.params, args))
        except _NotPlainError:
            return super().parse_args(ctx, args)
        return []


def _read_line(
    function: Callable[..., object], parameters: Sequence[Any], line: Sequence[str]
) -> dict[str, object]:
    """The value of each of the function's parameters. `parameters` are Typer's accounts of them."""
    declared = inspect.signature(function).parameters
    defaults = {one.name: () if one.multiple else declared[one.name].default for one in parameters}
    return defaults | _given_values(get_type_hints(function), parameters, line)


def _given_values(
    types: dict[str, object], parameters: Sequence[Any], line: Sequence[str]
) -> dict[str, object]:
    arguments = [one for one in parameters if one.param_type_name == "argument"]
    options = {
        spelling: one
        for one in parameters
        if one.param_type_name == "option"
        for spelling in (*one.opts, *one.secondary_opts)
    }

    values: dict[str, Any] = {}
    words = iter(line)
    for word in words:
        if word in options:
            option = options[word]
            if option.is_flag:
                values[option.name] = word in option.opts
            elif types[option.name] in (list[str], list[str] | None):
                earlier = values.get(option.name, ())
                values[option.name] = (*earlier, _value(next(words, ""), str))
            else:
                values[option.name] = _value(next(words, ""), types[option.name])
        elif arguments:
            name = arguments.pop(0).name
            values[name] = _value(word, types[name])
        else:
            raise _NotPlainError
    if any(one.required and one.name not in values for one in parameters):
        raise _NotPlainError
    return values


def _value(word: str, kind: object) -> str | int | Path:
    looks_like_an_option = word.startswith("-") and word != "-"
    if not word or not word.isprintable() or looks_like_an_option:
        raise _NotPlainError
    if kind in (str, str | None):
        return word
    is_whole_number = word.isascii() and word.isdigit() and len(word) <= _MOST_DIGITS
    if kind in (int, int | None) and is_whole_number:
        return int(word)
    if kind in (Path, Path | None) and not _is_unreadable(word):
        return Path(word)
    raise _NotPlainError


def _is_unreadable(path: str) -> bool:
    return os.path.exists(path) and not os.access(path, os.R_OK)
