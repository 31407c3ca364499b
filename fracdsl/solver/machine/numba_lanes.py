"""The code of the primitives in `solver/lanes.py`, defined as in `numba_intrinsics`."""

import functools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.datamodel.models import PrimitiveModel
from numba.core.types import Type
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, register_model

from fracdsl.solver import lanes
from fracdsl.solver.lanes import LANES
from fracdsl.solver.machine.numba_intrinsics import Definition, Emit

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_POSITION = ir.IntType(32)
_POSITIONS = ir.VectorType(_POSITION, LANES)
_OPERATIONS = {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv, operator.itruediv),
}


class _LanesType(Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(PrimitiveModel):
    def __init__(self, models: Any, lanes_type: _LanesType) -> None:
        super().__init__(models, lanes_type, _VECTOR)


def _shuffled(builder: ir.IRBuilder, values: ir.Value, sources: list[int]) -> ir.Value:
    return builder.shuffle_vector(values, values, ir.Constant(_POSITIONS, sources))


def _filled(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, _POSITION(0))
    return _shuffled(builder, first, [0] * LANES)


def _address(context: Any, builder: ir.IRBuilder, array_type: Type, arguments: Any) -> ir.Value:
    position = context.data_model_manager[array_type].get_field_position("data")
    data = builder.bitcast(builder.extract_value(arguments[0], position), _VECTOR.as_pointer())
    return builder.gep(data, [arguments[1]], inbounds=True)


def _lanes_at(array_type: Type, group_type: Type) -> tuple[Any, Emit]:
    def emit(context: Any, builder: ir.IRBuilder, arguments: Any) -> ir.Value:
        return builder.load(_address(context, builder, array_type, arguments), align=8)

    return _LANES(array_type, types.intp), emit


def _set_lanes(array_type: Type, group_type: Type, values_type: Type) -> tuple[Any, Emit]:
    def emit(context: Any, builder: ir.IRBuilder, arguments: Any) -> ir.Value:
        builder.store(arguments[2], _address(context, builder, array_type, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array_type, types.intp, _LANES), emit


def _all_lanes(value_type: Type) -> tuple[Any, Emit]:
    return _LANES(types.float64), lambda context, builder, arguments: _filled(builder, *arguments)


def _lane(values_type: Type, position_type: Type) -> tuple[Any, Emit]:
    def emit(context: Any, builder: ir.IRBuilder, arguments: Any) -> ir.Value:
        return builder.extract_element(*arguments)

    return types.float64(_LANES, types.intp), emit


def _magnitudes(values_type: Type) -> tuple[Any, Emit]:
    def emit(context: Any, builder: ir.IRBuilder, arguments: Any) -> ir.Value:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fabs.v{LANES}f64")
        return builder.call(function, arguments)

    return _LANES(_LANES), emit


def _shuffle(source_of: Callable[[int], int], values_type: Type) -> tuple[Any, Emit]:
    def emit(context: Any, builder: ir.IRBuilder, arguments: Any) -> ir.Value:
        return _shuffled(builder, arguments[0], [source_of(k) for k in range(LANES)])

    return _LANES(_LANES), emit


def _reduction(combine: Callable[..., ir.Value], values_type: Type) -> tuple[Any, Emit]:
    """Combine halves until one lane is left."""

    def emit(context: Any, builder: ir.IRBuilder, arguments: Any) -> ir.Value:
        (values,) = arguments
        for half in (4, 2, 1):
            others = _shuffled(builder, values, [k ^ half for k in range(LANES)])
            values = combine(builder, values, others)
        return builder.extract_element(values, _POSITION(0))

    return types.float64(_LANES), emit


def _sums_of_lanes(tuple_type: Type) -> tuple[Any, Emit]:
    """Each round adds neighbouring lanes, and packs the sums of two vectors into one."""

    def emit(context: Any, builder: ir.IRBuilder, arguments: Any) -> ir.Value:
        vectors = cgutils.unpack_tuple(builder, arguments[0])
        masks = [ir.Constant(_POSITIONS, list(range(first, 2 * LANES, 2))) for first in (0, 1)]
        while len(vectors) > 1:
            pairs = zip(vectors[::2], vectors[1::2], strict=True)
            halves = [[builder.shuffle_vector(*pair, mask) for mask in masks] for pair in pairs]
            vectors = [builder.fadd(evens, odds) for evens, odds in halves]
        return vectors[0]

    return _LANES(types.UniTuple(_LANES, LANES)), emit


def _larger(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


DEFINITIONS: dict[Callable[..., Any], Definition] = {
    lanes.lanes_at: _lanes_at,
    lanes.set_lanes: _set_lanes,
    lanes.all_lanes: _all_lanes,
    lanes.lane: _lane,
    lanes.magnitudes: _magnitudes,
    lanes.largest_lane: functools.partial(_reduction, _larger),
    lanes.sum_of_lanes: functools.partial(_reduction, ir.IRBuilder.fadd),
    lanes.sums_of_lanes: _sums_of_lanes,
    lanes.real_parts: functools.partial(_shuffle, lambda k: k - k % 2),
    lanes.imaginary_parts: functools.partial(_shuffle, lambda k: k - k % 2 + 1),
    lanes.swapped_parts: functools.partial(_shuffle, lambda k: k ^ 1),
}


def _teach_operator(instruction: str, function: Callable[..., Any]) -> None:
    class OperatorTyping(AbstractTemplate):
        key = function

        def generic(self, operands: tuple[Type, ...], keywords: object) -> Any:
            is_ours = operands[0] == _LANES and operands[1] in (_LANES, types.float64)
            return _LANES(*operands) if is_ours else None

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        left, right = arguments
        right = right if right.type == _VECTOR else _filled(builder, right)
        return getattr(builder, instruction)(left, right, flags=("contract",))

    infer_global(function)(OperatorTyping)
    lower_builtin(function, _LanesType, types.Any)(emit)


for _instruction, _functions in _OPERATIONS.items():
    for _function in _functions:
        _teach_operator(_instruction, _function)
