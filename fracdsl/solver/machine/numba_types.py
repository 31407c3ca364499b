"""numba's type for each kind of argument, and the type of a named tuple that goes by reference."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.cgutils import gep_inbounds
from numba.core.datamodel.models import PrimitiveModel
from numba.core.imputils import lower_getattr_generic
from numba.core.types import Type
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import register_model

from fracdsl.solver.machine.kinds import Array, Kind, Pointer, Structure

_SCALARS = {bool: types.boolean, int: types.int64, float: types.float64}


def argument_type(kind: Kind) -> Type:
    return Reference(value_type(kind)) if isinstance(kind, Structure) else value_type(kind)


def value_type(kind: Kind) -> Type:
    if isinstance(kind, Structure):
        fields = [value_type(field) for field in kind.fields]
        return types.BaseTuple.from_types(fields, kind.tuple_class)
    if isinstance(kind, Array):
        return types.Array(from_dtype(kind.dtype), kind.dimensions, "C")
    if isinstance(kind, Pointer):
        return types.CPointer(value_type(kind.target))
    if isinstance(kind, np.dtype):
        return from_dtype(kind)  # numba passes a record as a pointer
    return _SCALARS[kind]


class Reference(Type):
    """A pointer to a named tuple of the type `target`, with the same fields.

    A field that is a named tuple reads as a reference too.
    """

    def __init__(self, target: Type) -> None:
        self.target = target
        super().__init__(f"ref_{target.instance_class.__name__}")

    @property
    def key(self) -> Type:
        return self.target


@register_model(Reference)
class _ReferenceModel(PrimitiveModel):
    def __init__(self, models: Any, reference: Reference) -> None:
        structure = models.lookup(reference.target).get_value_type()
        super().__init__(models, reference, structure.as_pointer())


@infer_getattr
class _FieldTyping(AttributeTemplate):
    """The type of `reference.name`."""

    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Type | None:
        if name not in reference.target.fields:
            return None
        field = reference.target[reference.target.fields.index(name)]
        if isinstance(field, types.BaseNamedTuple):
            return Reference(field)
        return field.dtype if _holds_record(field) else field


@lower_getattr_generic(Reference)
def _emit_field(
    context: Any, builder: ir.IRBuilder, reference: Reference, pointer: ir.Value, name: str
) -> ir.Value:
    """The code of `reference.name`."""
    position = reference.target.fields.index(name)
    field = reference.target[position]
    address = gep_inbounds(builder, pointer, 0, position)
    if isinstance(field, types.BaseNamedTuple):
        return address
    value = builder.load(address)
    if _holds_record(field):
        return context.make_array(field)(context, builder, value).data
    return value


def _holds_record(field: Type) -> bool:
    return isinstance(field, types.Array) and isinstance(field.dtype, types.Record)
