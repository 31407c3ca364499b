"""The code of the functions in `solver/intrinsics.py`.

A definition gets the types of a call's arguments. It returns the call's signature, together with a
function that emits its IR.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import alloca_once_value, unpack_tuple
from numba.core.types import Type

from fracdsl.solver import intrinsics

Emit = Callable[[Any, ir.IRBuilder, Any], ir.Value]  # of a context, a builder and the arguments
Definition = Callable[..., tuple[Any, Emit]]

_DOUBLES = types.CPointer(types.float64)


def _doubles_at(address_type: Type) -> tuple[Any, Emit]:
    def emit(context: Any, builder: ir.IRBuilder, arguments: Any) -> ir.Value:
        return builder.inttoptr(arguments[0], context.get_value_type(_DOUBLES))

    return _DOUBLES(types.intp), emit


def _integer_at(address_type: Type) -> tuple[Any, Emit]:
    def emit(context: Any, builder: ir.IRBuilder, arguments: Any) -> ir.Value:
        return builder.load(builder.inttoptr(arguments[0], ir.IntType(64).as_pointer()))

    return types.int64(types.intp), emit


def _doubles_on_stack(count_type: Type) -> tuple[Any, Emit]:
    def emit(context: Any, builder: ir.IRBuilder, arguments: Any) -> ir.Value:
        return builder.alloca(ir.DoubleType(), size=arguments[0])

    return _DOUBLES(types.intp), emit


def _call(address_type: Type, time_type: Type, operand_types: Type) -> tuple[Any, Emit]:
    def emit(context: Any, builder: ir.IRBuilder, arguments: Any) -> ir.Value:
        address, time, operands = arguments
        values = [time]
        for kind, operand in zip(operand_types, unpack_tuple(builder, operands), strict=True):
            if isinstance(kind, types.Array):
                values.append(context.make_array(kind)(context, builder, operand).data)
            else:
                values.append(operand)
        _call_address(builder, address, values)
        return context.get_dummy_value()

    return types.none(types.intp, types.float64, operand_types), emit


def _call_entry(address_type: Type, operand_types: Type) -> tuple[Any, Emit]:
    def emit(context: Any, builder: ir.IRBuilder, arguments: Any) -> ir.Value:
        address, operands = arguments
        packed = alloca_once_value(builder, operands)
        _call_address(builder, address, [packed, packed.type(None)])  # with no room for a result
        return context.get_dummy_value()

    return types.none(types.intp, operand_types), emit


def _call_address(builder: ir.IRBuilder, address: ir.Value, values: list[ir.Value]) -> None:
    function_type = ir.FunctionType(ir.VoidType(), [value.type for value in values])
    builder.call(builder.inttoptr(address, function_type.as_pointer()), values)


DEFINITIONS: dict[Callable[..., Any], Definition] = {
    intrinsics.doubles_at: _doubles_at,
    intrinsics.integer_at: _integer_at,
    intrinsics.doubles_on_stack: _doubles_on_stack,
    intrinsics.call: _call,
    intrinsics.call_entry: _call_entry,
}
