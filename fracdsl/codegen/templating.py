"""The templates of a generated module, with their filters."""

import functools
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket

from fracdsl import cache
from fracdsl.codegen import literals
from fracdsl.errors import printable


class _CompiledTemplates(jinja2.BytecodeCache):
    """Keeps templates in the cache, since compiling them takes longer than most models do."""

    def load_bytecode(self, bucket: Bucket) -> None:
        stored = cache.read(_cache_key(bucket))
        if stored:
            bucket.bytecode_from_string(stored)

    def dump_bytecode(self, bucket: Bucket) -> None:
        cache.write(_cache_key(bucket), bucket.bytecode_to_string())


def _cache_key(bucket: Bucket) -> str:
    """From the template's path and text, and from the options and filters in this file."""
    options = cache.fingerprint("codegen/templating.py", "codegen/literals.py")
    return cache.key("template", bucket.key, bucket.checksum, jinja2.__version__, options)


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(**values)


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        auto_reload=False,
        bytecode_cache=_CompiledTemplates(),
    )
    environment.filters["comment"] = printable
    environment.filters["literal"] = literals.literal
    environment.filters["rows"] = literals.rows
    environment.filters["number_rows"] = literals.number_rows
    return environment
