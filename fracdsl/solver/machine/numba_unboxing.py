"""IR that reads Python's objects into the values that compiled code takes.

numba's own unboxing needs numba at run time, and for a solve's hundred arrays it is slow to compile
and to run. This reads the fields that NumPy's C interface keeps the same in every release.
"""

import ctypes

from llvmlite import ir
from numba.core import cgutils
from numba.core.registry import cpu_target

from fracdsl.solver.machine.kinds import Array, Kind, Structure
from fracdsl.solver.machine.numba_types import value_type

OBJECT = ir.IntType(8).as_pointer()
_BYTE = ir.IntType(8)
_INT = ir.IntType(8 * ctypes.sizeof(ctypes.c_int))
_SIZE = ir.IntType(8 * ctypes.sizeof(ctypes.c_ssize_t))
_HEAD = ir.ArrayType(_BYTE, object.__basicsize__)
# The start of NumPy's PyArray_Descr, and of its PyArrayObject.
_DESCRIPTOR = ir.LiteralStructType([_HEAD, OBJECT, _BYTE, _BYTE])
_TYPE_LETTER = 3
_SIZES = _SIZE.as_pointer()
_ARRAY = ir.LiteralStructType(
    [_HEAD, OBJECT, _INT, _SIZES, _SIZES, OBJECT, _DESCRIPTOR.as_pointer(), _INT]
)
_DATA, _DIMENSIONS, _SHAPE, _STRIDES, _, _DTYPE, _FLAGS = range(1, 8)
_IS_CONTIGUOUS = 1  # among the flags
# Either is a 64-bit integer where it is in use.
_SAME_LETTERS = {"l": "lq", "q": "lq"} if ctypes.sizeof(ctypes.c_long) == 8 else {}


def call_python(builder: ir.IRBuilder, name: str, result: ir.Type, *values: ir.Value) -> ir.Value:
    """Call a function of Python's C interface."""
    function_type = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, function_type, name)
    return builder.call(function, values)


class Unboxer:
    """Adds to a function that returns an object. A wrong argument makes that raise `TypeError`."""

    def __init__(self, builder: ir.IRBuilder, array_class: ir.Value) -> None:
        self._builder = builder
        self._array_class = array_class
        self._refusal = builder.append_basic_block("refusal")
        with builder.goto_block(self._refusal):
            call_python(builder, "PyErr_BadArgument", _INT)
            builder.ret(OBJECT(None))

    def arguments(self, given: ir.Value, kinds: tuple[Kind, ...], packed: ir.Value) -> None:
        """Fill in `packed` from a tuple. A named tuple goes on the stack, and its address there."""
        builder = self._builder
        for position, kind in enumerate(kinds):
            place = cgutils.gep_inbounds(builder, packed, 0, position)
            if isinstance(kind, Structure):
                structure = cgutils.alloca_once(builder, place.type.pointee.pointee)
                builder.store(structure, place)
                place = structure
            self._store(self._item(given, position), kind, place)
        # A number that could not be read has set an error.
        self._require(cgutils.is_null(builder, call_python(builder, "PyErr_Occurred", OBJECT)))

    def _store(self, boxed: ir.Value, kind: Kind, place: ir.Value) -> None:
        builder = self._builder
        if isinstance(kind, Structure):
            for position, field in enumerate(kind.fields):
                field_place = cgutils.gep_inbounds(builder, place, 0, position)
                self._store(self._item(boxed, position), field, field_place)
        elif isinstance(kind, Array):
            builder.store(self._array(boxed, kind), place)
        elif kind is float:
            builder.store(call_python(builder, "PyFloat_AsDouble", ir.DoubleType(), boxed), place)
        elif kind is int:
            builder.store(call_python(builder, "PyLong_AsLongLong", ir.IntType(64), boxed), place)
        else:
            truth = call_python(builder, "PyObject_IsTrue", _INT, boxed)
            builder.store(cgutils.is_not_null(builder, truth), place)

    def _item(self, boxed: ir.Value, position: int) -> ir.Value:
        item = call_python(self._builder, "PyTuple_GetItem", OBJECT, boxed, _SIZE(position))
        self._require(cgutils.is_not_null(self._builder, item))
        return item

    def _array(self, boxed: ir.Value, kind: Array) -> ir.Value:
        builder = self._builder
        is_array = call_python(builder, "PyObject_IsInstance", _INT, boxed, self._array_class)
        self._require(builder.icmp_signed("==", is_array, _INT(1)))

        header = builder.bitcast(boxed, _ARRAY.as_pointer())
        letter = self._field(self._field(header, _DTYPE), _TYPE_LETTER)
        fits = cgutils.false_bit
        for wanted in _SAME_LETTERS.get(kind.dtype.char, kind.dtype.char):
            fits = builder.or_(fits, builder.icmp_signed("==", letter, _BYTE(ord(wanted))))
        dimensions = self._field(header, _DIMENSIONS)
        fits = builder.and_(fits, builder.icmp_signed("==", dimensions, _INT(kind.dimensions)))
        contiguity = builder.and_(self._field(header, _FLAGS), _INT(_IS_CONTIGUOUS))
        self._require(builder.and_(fits, cgutils.is_not_null(builder, contiguity)))

        context = cpu_target.target_context
        array = context.make_array(value_type(kind))(context, builder)
        context.populate_array(
            array,
            data=builder.bitcast(self._field(header, _DATA), array.data.type),
            shape=self._sizes(self._field(header, _SHAPE), kind.dimensions),
            strides=self._sizes(self._field(header, _STRIDES), kind.dimensions),
            itemsize=kind.dtype.itemsize,
            meminfo=None,
        )
        return array._getvalue()

    def _field(self, structure: ir.Value, position: int) -> ir.Value:
        return self._builder.load(cgutils.gep_inbounds(self._builder, structure, 0, position))

    def _sizes(self, first: ir.Value, count: int) -> list[ir.Value]:
        builder = self._builder
        return [builder.load(cgutils.gep_inbounds(builder, first, k)) for k in range(count)]

    def _require(self, condition: ir.Value) -> None:
        next_block = self._builder.append_basic_block()
        self._builder.cbranch(condition, next_block, self._refusal)
        self._builder.position_at_end(next_block)
