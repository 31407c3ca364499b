"""numba's type for each kind of argument, and the type of a named tuple that goes by reference."""

import functools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.datamodel.models import PrimitiveModel
from numba.core.imputils import lower_getattr_generic
from numba.core.types import Type
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import register_model

from fracdsl.solver.machine.kinds import Array, Kind, Pointer, Structure, words_of
from fracdsl.solver.machine.numba_arrays import WORD, new_array

_SCALARS = {bool: types.boolean, int: types.int64, float: types.float64}


def numba_type(kind: Kind) -> Type:
    if isinstance(kind, Structure):
        return Reference(kind)
    if isinstance(kind, Array):
        return types.Array(from_dtype(kind.dtype), kind.dimensions, "C")
    if isinstance(kind, Pointer):
        return types.CPointer(numba_type(kind.target))
    if isinstance(kind, np.dtype):
        return from_dtype(kind)  # numba passes a record as a pointer
    return _SCALARS[kind]


class Reference(Type):
    """A pointer to the words of a `Structure`, with its fields as attributes."""

    def __init__(self, structure: Structure) -> None:
        super().__init__(f"ref_{structure.tuple_class.__name__}")
        self._key = repr(structure)
        # By name: each field's kind, and its first word.
        self.fields: dict[str, tuple[Kind, int]] = {}
        word = 0
        for name, kind in zip(structure.tuple_class._fields, structure.fields, strict=True):
            self.fields[name] = (kind, word)
            word += words_of(kind)

    @property
    def key(self) -> str:
        return self._key


@register_model(Reference)
class _ReferenceModel(PrimitiveModel):
    def __init__(self, models: Any, reference: Reference) -> None:
        super().__init__(models, reference, WORD.as_pointer())


def read(
    context: Any,
    builder: ir.IRBuilder,
    kind: Kind,
    words: ir.Value,
    first: int,
    is_invariant: bool = True,
) -> ir.Value:
    """The value that starts at one of these words.

    Unless LLVM is told that they are invariant, it loads an array's address again after each store
    to any array. They are not in the function that fills them in.
    """

    def word(offset: int) -> ir.Value:
        value = builder.load(builder.gep(words, [WORD(first + offset)], inbounds=True))
        if is_invariant:
            value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(kind, Structure):
        return builder.gep(words, [WORD(first)], inbounds=True)
    if isinstance(kind, Array):
        shape = [word(1 + axis) for axis in range(kind.dimensions)]
        return new_array(context, builder, numba_type(kind), word(0), shape)
    if kind is float:
        return builder.bitcast(word(0), ir.DoubleType())
    return word(0) if kind is int else builder.trunc(word(0), ir.IntType(1))


@infer_getattr
class _FieldTyping(AttributeTemplate):
    """The type of `reference.name`."""

    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Type | None:
        if name not in reference.fields:
            return None
        kind, _ = reference.fields[name]
        return _field_type(kind)


@functools.cache
def _field_type(kind: Kind) -> Type:
    return numba_type(kind.dtype if _holds_record(kind) else kind)


@lower_getattr_generic(Reference)
def _emit_field(
    context: Any, builder: ir.IRBuilder, reference: Reference, words: ir.Value, name: str
) -> ir.Value:
    """The code of `reference.name`."""
    kind, first = reference.fields[name]
    if _holds_record(kind):
        address = read(context, builder, int, words, first)
        return builder.inttoptr(address, context.get_value_type(_field_type(kind)))
    return read(context, builder, kind, words, first)


def _holds_record(kind: Kind) -> bool:
    return isinstance(kind, Array) and kind.dtype.names is not None
