"""The functions by which C and Python call what numba compiled, and the object code with them.

An entry has two:

    void entry(Arguments *arguments, Result *result)           for `intrinsics.call_entry`
    PyObject *from_python(PyObject *tuple, PyObject *ndarray)  unboxes, and calls the first
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from fracdsl.solver.jit import Style
from fracdsl.solver.machine import llvm
from fracdsl.solver.machine.code_cache import Built
from fracdsl.solver.machine.kinds import Kind, words_of
from fracdsl.solver.machine.numba_arrays import WORD
from fracdsl.solver.machine.numba_functions import compiled, linked, teach_numba
from fracdsl.solver.machine.numba_types import numba_type, read
from fracdsl.solver.machine.numba_unboxing import OBJECT, Unboxer, call_python

_EFFORT = llvm.Effort(on_ir=2, on_machine_code=2)
# How `Py_BuildValue` names each type of result.
_FORMATS = {types.int64: "L", types.float64: "d"}
# Helpers of numba's that would need it at run time, and what serves as well.
_FROM_THE_C_LIBRARY = {"numba_gamma": "tgamma"}


def build_c_function(function: Callable[..., None], kinds: tuple[Kind, ...], symbol: str) -> Built:
    with global_compiler_lock:
        module = cpu_target.target_context.create_module(symbol)
        callee = _compile(function, kinds)
        parameters = [_ir_type(kind) for kind in callee.signature.args]
        builder = _new_function(module, symbol, ir.VoidType(), parameters)
        _call(builder, callee, builder.function.args)
        builder.ret_void()
        return _built(_with_callee(module, callee), (symbol,))


def build_entry(function: Callable[..., Any], kinds: tuple[Kind, ...], symbol: str) -> Built:
    with global_compiler_lock:
        module = cpu_target.target_context.create_module(symbol)
        callee = _compile(function, kinds)
        entry = _entry(module, symbol, callee)
        from_python = _from_python(module, entry, callee.signature.return_type, kinds)
        return _built(_with_callee(module, callee), (entry.name, from_python.name))


def _entry(module: ir.Module, name: str, callee: CompileResult) -> ir.Function:
    packed = ir.LiteralStructType([_ir_type(kind) for kind in callee.signature.args])
    result_type = _ir_type(callee.signature.return_type)
    parameters = [packed.as_pointer(), result_type.as_pointer()]
    builder = _new_function(module, name, ir.VoidType(), parameters)
    builder.function.attributes.add("noinline")
    arguments, room = builder.function.args
    result = _call(builder, callee, cgutils.unpack_tuple(builder, builder.load(arguments)))
    with builder.if_then(cgutils.is_not_null(builder, room)):
        builder.store(result, room)
    builder.ret_void()
    return builder.function


def _from_python(
    module: ir.Module, entry: ir.Function, result_type: types.Type, kinds: tuple[Kind, ...]
) -> ir.Function:
    builder = _new_function(module, f"{entry.name}_from_python", OBJECT, [OBJECT, OBJECT])
    given, array_class = builder.function.args
    packed, room = (cgutils.alloca_once(builder, kind.type.pointee) for kind in entry.args)
    words = cgutils.alloca_once(builder, WORD, size=sum(map(words_of, kinds)))
    Unboxer(builder, array_class, words).unbox(given, kinds)
    first = 0
    for position, kind in enumerate(kinds):
        value = read(cpu_target.target_context, builder, kind, words, first, is_invariant=False)
        builder.store(value, cgutils.gep_inbounds(builder, packed, 0, position))
        first += words_of(kind)

    thread = call_python(builder, "PyEval_SaveThread", OBJECT)
    builder.call(entry, [packed, room])
    call_python(builder, "PyEval_RestoreThread", ir.VoidType(), thread)
    builder.ret(_boxed(builder, builder.load(room), result_type))
    return builder.function


def _boxed(builder: ir.IRBuilder, result: ir.Value, kind: types.Type) -> ir.Value:
    """The result for Python: None, a number, or a tuple of numbers."""
    kinds, values = [kind], [result]
    if kind == types.none:
        kinds, values = [], []
    elif isinstance(kind, types.BaseTuple):
        kinds, values = list(kind), cgutils.unpack_tuple(builder, result)
    letters = "".join(_FORMATS[types.unliteral(own)] for own in kinds)
    text = cpu_target.target_context.insert_const_string(builder.module, letters)
    function_type = ir.FunctionType(OBJECT, [text.type], var_arg=True)
    build = cgutils.get_or_insert_function(builder.module, function_type, "Py_BuildValue")
    return builder.call(build, [text, *values])


def _compile(function: Callable[..., Any], kinds: tuple[Kind, ...]) -> CompileResult:
    teach_numba()
    return compiled(function, tuple(map(numba_type, kinds)), Style())


def _new_function(
    module: ir.Module, name: str, result: ir.Type, parameters: list[ir.Type]
) -> ir.IRBuilder:
    function = ir.Function(module, ir.FunctionType(result, parameters), name)
    return ir.IRBuilder(function.append_basic_block())


def _call(builder: ir.IRBuilder, callee: CompileResult, arguments: Sequence[ir.Value]) -> ir.Value:
    """numba's status is dropped, since no marked function raises."""
    context = cpu_target.target_context
    _, result = context.call_internal_no_propagate(
        builder, callee.fndesc, callee.signature, arguments
    )
    return result


def _ir_type(kind: types.Type) -> ir.Type:
    return cpu_target.target_context.get_value_type(kind)


def _with_callee(module: ir.Module, callee: CompileResult) -> binding.ModuleRef:
    whole = linked(callee.library)
    whole.link_in(binding.parse_assembly(cgutils.normalize_ir_text(str(module))))
    return whole


def _built(module: binding.ModuleRef, exports: tuple[str, ...]) -> Built:
    for function in module.functions:
        function.name = _FROM_THE_C_LIBRARY.get(function.name, function.name)
    names = [variable.name for variable in module.global_variables]
    holds_addresses = any(name.startswith("numba.dynamic.globals") for name in names)
    return Built(llvm.object_code(module, exports, _EFFORT), may_be_kept=not holds_addresses)
