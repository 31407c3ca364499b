"""The syntax trees of functions, from text that is sure to be theirs."""

import ast
import functools
import linecache
from types import CodeType, FunctionType

from fracdsl.simulation.translation.writer import Untranslatable


class Trees:
    """Reads each file once."""

    def __init__(self) -> None:
        self._files: dict[str, tuple[list[str], tuple[object, ...]]] = {}

    def of(self, function: FunctionType) -> ast.FunctionDef:
        code = function.__code__
        if code.co_filename not in self._files:
            self._files[code.co_filename] = _read(function)
        lines, codes = self._files[code.co_filename]
        # A file may have been written again since it was imported.
        if code not in codes or function.__defaults__:
            raise Untranslatable(f"the text of {function.__name__} is not at hand")

        # The function ends before the next line that is not indented, after its decorators and def.
        first = end = code.co_firstlineno - 1
        while lines[end].startswith("@"):
            end += 1
        end += 1
        while end < len(lines) and lines[end][0] in " \t\r\n#":
            end += 1
        try:
            (tree,) = ast.parse("".join(lines[first:end])).body
        except (SyntaxError, ValueError) as error:
            raise Untranslatable(f"the layout of {function.__name__}") from error
        if not isinstance(tree, ast.FunctionDef):
            raise Untranslatable(f"{function.__name__} is no plain function")
        return tree


def _read(function: FunctionType) -> tuple[list[str], tuple[object, ...]]:
    """The lines of a function's file, and what they compile to."""
    namespace = function.__globals__
    if "__source__" in namespace:  # a module that was generated in memory
        text = namespace["__source__"]
        compiled = namespace["__code__"]
    else:
        file = function.__code__.co_filename
        linecache.checkcache(file)
        text = "".join(linecache.getlines(file, namespace))
        compiled = _compiled(text)
    return [line + "\n" for line in text.split("\n")], compiled.co_consts


@functools.lru_cache(maxsize=2)
def _compiled(text: str) -> CodeType:
    try:
        return compile(text, "<text>", "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        raise Untranslatable("the file is no longer Python") from error
