"""Marked functions as IR, by numba.

`numba.njit` would link and optimise each function, and make machine code for it, again at every
level of the call tree. Here each stays as numba wrote it, and all are linked once.
"""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult, Flags, compile_extra
from numba.core.cpu_options import FastMathOptions
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from fracdsl.errors import FracError
from fracdsl.solver import jit
from fracdsl.solver.machine import numba_intrinsics, numba_lanes
from fracdsl.solver.machine.numba_intrinsics import Definition, Emit
from fracdsl.solver.machine.numba_pipeline import compiler


def teach_numba() -> None:
    """Let whatever numba compiles next call the functions that are marked so far."""
    if config.DISABLE_JIT:
        raise FracError("the solver runs only as compiled code. Unset NUMBA_DISABLE_JIT.")
    while jit.untaught:
        function, style = jit.untaught.pop()
        _teach(function, functools.partial(_call_of, function, style))
    cpu_target.target_context.refresh()


def _teach(function: Callable[..., Any], define: Definition) -> None:
    """Teach numba the two things it asks of a callee: the type of a call, and its code."""

    class CallTyping(AbstractTemplate):
        key = function

        def generic(self, argument_types: tuple[types.Type, ...], keywords: object) -> Any:
            # A literal has a type of its own, which would take a compile for each value.
            signature, _ = define(*map(types.unliteral, argument_types))
            return signature

    def emit_call(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        _, emit = define(*signature.args)
        return emit(context, builder, arguments)

    infer_global(function, types.Function(CallTyping))
    lower_builtin(function, types.VarArg(types.Any))(emit_call)


def _call_of(
    function: Callable[..., Any], style: jit.Style, *argument_types: types.Type
) -> tuple[Any, Emit]:
    callee = compiled(function, argument_types, style)

    def emit(context: Any, builder: ir.IRBuilder, arguments: Any) -> ir.Value:
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, callee.signature, arguments)

    return callee.signature, emit


class _UnlinkedLibrary(JITCodeLibrary):
    """One function's IR, and the libraries that it calls."""

    def _optimize_functions(self, module: binding.ModuleRef) -> None:
        pass

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> binding.ModuleRef:
        """All that a function of numba's own needs, in order to call this one."""
        module = linked(self)
        for function in module.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = "linkonce_odr"  # another library may bring it too
        return module


def linked(library: JITCodeLibrary) -> binding.ModuleRef:
    """A new module with the library's function, and all that it calls."""
    module = binding.parse_assembly("")
    pending = [library]
    seen = set()
    while pending:  # callers go first, since a callee that nothing uses yet may be dropped
        library = pending.pop()
        if library in seen:
            continue
        if isinstance(library, _UnlinkedLibrary):
            seen.add(library)
            module.link_in(library._final_module, preserve=True)
            pending += library._linking_libraries
        else:
            module.link_in(library._get_module_for_linking(), preserve=True)
    return module


@functools.cache
def compiled(
    function: Callable[..., Any], argument_types: tuple[types.Type, ...], style: jit.Style
) -> CompileResult:
    flags = Flags()
    flags.no_compile = True
    flags.no_cpython_wrapper = True
    flags.no_cfunc_wrapper = True
    flags.no_rewrites = True
    flags.nrt = False  # numba's runtime, which allocates and counts references
    flags.boundscheck = False
    flags.error_model = "numpy"
    flags.forceinline = style.always_inline
    flags.fastmath = FastMathOptions({"reassoc", "contract"} if style.may_reorder else False)
    is_ours = function.__module__.startswith("fracdsl.")  # and not a module that may be edited
    target = cpu_target.target_context
    return compile_extra(
        cpu_target.typing_context,
        target,
        function,
        argument_types,
        return_type=None,
        flags=flags,
        locals={},
        library=_UnlinkedLibrary(target.codegen(), function.__qualname__),
        pipeline_class=compiler(style.vectorises) if is_ours else Compiler,
    )


for _intrinsic, _definition in (numba_intrinsics.DEFINITIONS | numba_lanes.DEFINITIONS).items():
    _teach(_intrinsic, _definition)
