"""IR that reads Python's objects into the words that `kinds.words_of` describes.

numba's own unboxing needs numba at run time, and for a solve's hundred arrays it is slow to compile
and to run. This reads the fields that NumPy's C interface keeps the same in every release.
"""

import ctypes

from llvmlite import ir
from numba.core import cgutils

from fracdsl.solver.machine.kinds import Array, Kind, Structure, words_of
from fracdsl.solver.machine.numba_arrays import WORD

OBJECT = ir.IntType(8).as_pointer()
_BYTE = ir.IntType(8)
_INT = ir.IntType(8 * ctypes.sizeof(ctypes.c_int))
# The head of every object ends in its class.
_HEAD = [ir.ArrayType(_BYTE, object.__basicsize__ - ctypes.sizeof(ctypes.c_void_p)), OBJECT]
# The start of NumPy's PyArray_Descr, and of its PyArrayObject.
_DESCRIPTOR = ir.LiteralStructType([*_HEAD, OBJECT, _BYTE, _BYTE])
_TYPE_LETTER = 4
_SIZES = WORD.as_pointer()
_ARRAY = ir.LiteralStructType(
    [*_HEAD, OBJECT, _INT, _SIZES, _SIZES, OBJECT, _DESCRIPTOR.as_pointer(), _INT]
)
_CLASS, _DATA, _DIMENSIONS, _SHAPE, _, _, _DTYPE, _FLAGS = range(1, 9)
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

    def __init__(self, builder: ir.IRBuilder, array_class: ir.Value, words: ir.Value) -> None:
        self._builder = builder
        self._array_class = array_class
        self._words = words
        self._filled = 0
        self._array_reader = _array_reader(builder.module)
        self._refusal = builder.append_basic_block("refusal")
        with builder.goto_block(self._refusal):
            call_python(builder, "PyErr_BadArgument", _INT)
            builder.ret(OBJECT(None))

    def unbox(self, given: ir.Value, kinds: tuple[Kind, ...]) -> None:
        builder = self._builder
        self._items(given, kinds)
        # A number that could not be read has set an error.
        has_no_error = cgutils.is_null(builder, call_python(builder, "PyErr_Occurred", OBJECT))
        _require(builder, has_no_error, self._refusal)

    def _items(self, boxed: ir.Value, kinds: tuple[Kind, ...]) -> None:
        builder = self._builder
        for position, kind in enumerate(kinds):
            item = call_python(builder, "PyTuple_GetItem", OBJECT, boxed, WORD(position))
            _require(builder, cgutils.is_not_null(builder, item), self._refusal)
            if isinstance(kind, Structure):
                self._items(item, kind.fields)
                continue
            place = cgutils.gep_inbounds(builder, self._words, self._filled)
            self._filled += words_of(kind)
            if isinstance(kind, Array):
                self._array(item, kind, place)
            else:
                builder.store(self._number(item, kind), place)

    def _number(self, boxed: ir.Value, kind: Kind) -> ir.Value:
        builder = self._builder
        if kind is float:
            number = call_python(builder, "PyFloat_AsDouble", ir.DoubleType(), boxed)
            return builder.bitcast(number, WORD)
        if kind is int:
            return call_python(builder, "PyLong_AsLongLong", WORD, boxed)
        return builder.zext(call_python(builder, "PyObject_IsTrue", _INT, boxed), WORD)

    def _array(self, boxed: ir.Value, kind: Array, place: ir.Value) -> None:
        letters = _SAME_LETTERS.get(kind.dtype.char, 2 * kind.dtype.char)
        wanted = [_INT(kind.dimensions), *(_BYTE(ord(letter)) for letter in letters)]
        fits = self._builder.call(self._array_reader, [boxed, self._array_class, place, *wanted])
        _require(self._builder, fits, self._refusal)


def _array_reader(module: ir.Module) -> ir.Function:
    """A function that says whether an array has the wanted form, and if so writes its words."""
    parameters = [OBJECT, OBJECT, WORD.as_pointer(), _INT, _BYTE, _BYTE]
    function = ir.Function(module, ir.FunctionType(ir.IntType(1), parameters), "read_array")
    function.attributes.add("noinline")
    boxed, array_class, place, dimensions, *letters = function.args
    builder = ir.IRBuilder(function.append_basic_block())
    refusal = function.append_basic_block()
    with builder.goto_block(refusal):
        builder.ret(cgutils.false_bit)

    def field(structure: ir.Value, position: int) -> ir.Value:
        return builder.load(cgutils.gep_inbounds(builder, structure, 0, position))

    def equals(left: ir.Value, right: ir.Value) -> ir.Value:
        return builder.icmp_signed("==", left, right)

    header = builder.bitcast(boxed, _ARRAY.as_pointer())
    _require(builder, equals(field(header, _CLASS), array_class), refusal)
    letter = field(field(header, _DTYPE), _TYPE_LETTER)
    _require(builder, builder.or_(*(equals(letter, own) for own in letters)), refusal)
    _require(builder, equals(field(header, _DIMENSIONS), dimensions), refusal)
    contiguity = builder.and_(field(header, _FLAGS), _INT(_IS_CONTIGUOUS))
    _require(builder, cgutils.is_not_null(builder, contiguity), refusal)

    builder.store(builder.ptrtoint(field(header, _DATA), WORD), place)
    with cgutils.for_range(builder, dimensions) as loop:
        length = builder.load(builder.gep(field(header, _SHAPE), [loop.index]))
        builder.store(length, builder.gep(place, [builder.add(loop.index, _INT(1))]))
    builder.ret(cgutils.true_bit)
    return function


def _require(builder: ir.IRBuilder, condition: ir.Value, refusal: ir.Block) -> None:
    next_block = builder.append_basic_block()
    builder.cbranch(condition, next_block, refusal)
    builder.position_at_end(next_block)
