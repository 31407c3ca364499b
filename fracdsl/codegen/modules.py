"""Generated modules as Python objects. Importing this loads no SymPy, lark, jinja2 or numba."""

import builtins
import hashlib
import inspect
import linecache
import marshal
import os
import weakref
from collections.abc import Callable
from dataclasses import astuple
from pathlib import Path
from types import CodeType, ModuleType, SimpleNamespace
from typing import Any

from fracdsl import cache
from fracdsl.codegen.module_format import MARK
from fracdsl.errors import DOUBTFUL_ENCODING, Diagnostic, UsageError
from fracdsl.files import is_file, read_bytes, table_path
from fracdsl.model import Model
from fracdsl.resources import GRAMMAR, find_model
from fracdsl.sources import read_source

# Our own files on which a generated module depends.
_COMPILER_FILES = (
    "*.py",
    "language/**/*.py",
    "symbolic/**/*.py",
    "tables/**/*.py",
    "codegen/**/*.py",
    "codegen/templates/*.j2",
)
# The module of each model, for as long as the model lives.
_compiled: "weakref.WeakKeyDictionary[Model, ModuleType]" = weakref.WeakKeyDictionary()


def embeddable_module(
    model: Model | str | os.PathLike[str], *, derivative: str | None = None
) -> ModuleType:
    """The generated module of a model, which may also be given by its path or its bundled name.

    `derivative` names one for every `D^`.
    """
    plain = compile_model(model, derivative=derivative)
    if "__embeddable__" not in vars(plain):
        vars(plain)["__embeddable__"] = _executed(plain.__source__, plain.__code__, vars(builtins))
    embeddable: ModuleType = plain.__embeddable__
    return embeddable


def compile_model(
    model: Model | str | os.PathLike[str], *, derivative: str | None = None
) -> ModuleType:
    """Like `embeddable_module`, but for our own use: see `module_from_source`."""
    if not isinstance(model, Model):
        model = _loaded(model)
    if derivative is not None:
        from fracdsl.language.loading import with_checked_derivative

        model = with_checked_derivative(model, derivative)
    module = _compiled.get(model)
    if module is None:
        from fracdsl.codegen.source import generate

        module = _compiled[model] = module_from_source(generate(model))
    return module


def _loaded(name: object) -> Model:
    if not isinstance(name, str | os.PathLike):
        raise UsageError(
            f"expected a model, from fracdsl.load or fracdsl.parse, but got {type(name).__name__}"
        )
    from fracdsl.language.loading import load

    return load(name)


def module_from_source(source: str, code: CodeType | None = None) -> ModuleType:
    """Execute generated source as a module without a file. `code` is its bytecode, if at hand.

    Its functions stay plain Python, since the solver compiles those that it calls. That saves the
    import of numba, which takes longer than most runs.
    """
    return _executed(source, code or _bytecode(source), _BUILTINS_WITHOUT_NUMBA)


def _executed(source: str, code: CodeType, own_builtins: dict[str, Any]) -> ModuleType:
    file = code.co_filename
    module = ModuleType(file.strip("<>"))
    # With its lines registered, tracebacks and `inspect` can show it.
    linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)
    vars(module).update(__builtins__=own_builtins, __source__=source, __code__=code)
    exec(code, vars(module))
    return module


def _import_without_numba(name: str, *arguments: Any) -> Any:
    """`__import__`, but numba's two decorators come as ones that do nothing."""
    if name not in ("numba", "numba.extending"):
        return builtins.__import__(name, *arguments)

    def no_decorator(**options: object) -> Callable[[object], object]:
        return lambda function: function

    return SimpleNamespace(njit=no_decorator, register_jitable=no_decorator)


_BUILTINS_WITHOUT_NUMBA = vars(builtins) | {"__import__": _import_without_numba}


def source_of(module: ModuleType) -> str:
    """The text of a module that was generated in memory, or imported from a file."""
    return getattr(module, "__source__", None) or inspect.getsource(module)


def _bytecode(source: str) -> CodeType:
    digest = hashlib.sha256(source.encode()).hexdigest()
    return compile(source, f"<fracdsl_model_{digest[:16]}>", "exec")


def load_compiled(name: str | os.PathLike[str]) -> tuple[ModuleType, tuple[Diagnostic, ...]]:
    """The module of a model file, and the model's warnings and notices.

    While the file and its tables are unchanged, both come from the cache.
    """
    path = find_model(name)
    text, doubt = read_source(path)
    stored = cache.read(_cache_key(name, text, bool(doubt)))
    if stored:
        table_digests, diagnostics, source, code = marshal.loads(stored)
        if _are_unchanged(path.parent, table_digests):
            module = module_from_source(source, code)
            return module, tuple(Diagnostic(*fields) for fields in diagnostics)

    from fracdsl.codegen.source import generate
    from fracdsl.language.loading import read_model

    model = read_model(name)
    source = generate(model)
    code = _bytecode(source)
    entry = (dict(model.tables), [astuple(each) for each in model.diagnostics], source, code)
    # The key is from the text that was compiled, since the file may have been saved meanwhile.
    is_doubtful = any(each.code == DOUBTFUL_ENCODING for each in model.diagnostics)
    cache.write(_cache_key(name, model.source, is_doubtful), marshal.dumps(entry))
    return module_from_source(source, code), model.diagnostics


def _cache_key(name: str | os.PathLike[str], text: str, is_doubtful: bool) -> str:
    """The cache key of a model's module, from the compiler's files, the text and the name.

    The file's name counts since diagnostics and the module's heading show it. A doubtful
    encoding counts since its warning must go once the same text is saved as UTF-8.
    """
    compiler = cache.fingerprint(*_COMPILER_FILES)
    return cache.key(
        "module", compiler, GRAMMAR.read_bytes(), os.fspath(name), text, str(is_doubtful)
    )


def _are_unchanged(folder: Path, table_digests: dict[str, str]) -> bool:
    """Whether each table, keyed by its path as written, still exists and has this SHA-256."""
    for written, digest in table_digests.items():
        path = table_path(folder, written)
        if not is_file(path) or hashlib.sha256(read_bytes(path)).hexdigest() != digest:
            return False
    return True


def is_someones_work(path: Path) -> bool:
    """Whether there is a file here that fracdsl did not generate."""
    if not is_file(path):
        return False
    byte_order_mark = "\ufeff".encode()  # which an editor may have added
    opening = read_bytes(path, len(byte_order_mark) + len(MARK))
    return not opening.removeprefix(byte_order_mark).startswith(MARK.encode())
