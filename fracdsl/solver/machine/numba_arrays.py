"""Arrays and their subscripts, in a few instructions each.

numba's own code for a subscript allows for any strides and for counting from the end. The solver
needs neither, and with thousands of subscripts they slow both its compile and its loops.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.lowering import Lower
from numba.core.types import Type

WORD = ir.IntType(64)


def new_array(
    context: Any, builder: ir.IRBuilder, kind: Type, data: ir.Value, shape: list[ir.Value]
) -> ir.Value:
    """numba's descriptor of a contiguous array. `data` is a pointer, or its address as a word."""
    model = context.data_model_manager[kind]
    if data.type == WORD:
        data = builder.inttoptr(data, context.get_data_type(kind.dtype).as_pointer())
    item_size = WORD(context.get_abi_sizeof(data.type.pointee))
    array = ir.Constant(model.get_value_type(), None)
    array = builder.insert_value(array, data, model.get_field_position("data"))
    array = builder.insert_value(array, item_size, model.get_field_position("itemsize"))
    count, stride = shape[-1], item_size
    for axis in reversed(range(len(shape))):
        array = builder.insert_value(array, shape[axis], [model.get_field_position("shape"), axis])
        array = builder.insert_value(array, stride, [model.get_field_position("strides"), axis])
        if axis:
            stride = builder.mul(count, item_size)
            count = builder.mul(count, shape[axis - 1])
    return builder.insert_value(array, count, model.get_field_position("nitems"))


class PlainSubscripts(Lower):
    """Lowers whole-number subscripts of contiguous arrays, and leaves the rest to numba."""

    def lower_getitem(self, result_type: Type, expression: Any, *rest: Any) -> ir.Value:
        array, index, signature = rest
        if not self._is_plain(array, index):
            return super().lower_getitem(result_type, expression, *rest)
        address, shape = self._locate(array, index)
        if shape:
            value = new_array(self.context, self.builder, signature.return_type, address, shape)
        else:
            value = self.context.unpack_value(self.builder, signature.return_type, address)
        return self.context.cast(self.builder, value, signature.return_type, result_type)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        kind = self.typeof(array.name)
        if not (self._is_plain(array, index) and len(self._types_of(index)) == kind.ndim):
            return super().lower_setitem(array, index, value, signature)
        address, _ = self._locate(array, index)
        item = self._cast_var(value, kind.dtype)
        self.context.pack_value(self.builder, kind.dtype, item, address)
        return None

    def _types_of(self, index: Any) -> list[Type]:
        kind = self.typeof(index.name)
        return list(kind) if isinstance(kind, types.BaseTuple) else [kind]

    def _is_plain(self, array: Any, index: Any) -> bool:
        kind = self.typeof(array.name)
        is_contiguous = isinstance(kind, types.Array) and kind.layout == "C"
        are_whole = all(isinstance(own, types.Integer) for own in self._types_of(index))
        return is_contiguous and are_whole

    def _locate(self, array: Any, index: Any) -> tuple[ir.Value, list[ir.Value]]:
        """The address that a subscript means, and the lengths of the axes that it leaves."""
        builder = self.builder
        kind = self.typeof(array.name)
        model = self.context.data_model_manager[kind]
        descriptor = self.loadvar(array.name)
        values = [self.loadvar(index.name)]
        if isinstance(self.typeof(index.name), types.BaseTuple):
            values = cgutils.unpack_tuple(builder, values[0])
        pairs = zip(values, self._types_of(index), strict=True)
        positions = [self.context.cast(builder, value, own, types.intp) for value, own in pairs]

        offset = positions[0]
        shape = []
        for axis in range(1, kind.ndim):
            length = builder.extract_value(descriptor, [model.get_field_position("shape"), axis])
            offset = builder.mul(offset, length, flags=("nsw",))
            if axis < len(positions):
                offset = builder.add(offset, positions[axis], flags=("nsw",))
            else:
                shape.append(length)
        data = builder.extract_value(descriptor, model.get_field_position("data"))
        return builder.gep(data, [offset], inbounds=True), shape
