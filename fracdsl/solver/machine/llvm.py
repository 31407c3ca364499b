"""From LLVM's IR to object code for this processor, and from that to addresses."""

import ctypes
import functools
import os
import threading
from collections.abc import Collection
from typing import Any, NamedTuple

from llvmlite import binding

# LLVM calls these for its own operations, though no IR names them.
_IMPLIED_SYMBOLS = ("exp", "log", "pow", "sin", "cos", "fmod", "memcpy", "memset")
# LLVM's state is shared, and a series of calls to it must not be interleaved with another.
lock = threading.RLock()


class Effort(NamedTuple):
    """How hard LLVM works, from 0 to 3."""

    on_ir: int
    on_machine_code: int


class ObjectCode(NamedTuple):
    data: bytes
    exports: tuple[str, ...]
    imports: tuple[str, ...]  # the functions that the process must provide


@functools.cache
def processor() -> tuple[str, str, str]:
    """The target's triple, name and features. numba's variables for the last two are obeyed."""
    name = os.environ.get("NUMBA_CPU_NAME")
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if name == "generic" else None)
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot ask this kind of processor
            features = ""
    return binding.get_process_triple(), name or binding.get_host_cpu_name(), features


def _optimise(module: binding.ModuleRef, exports: Collection[str], level: int) -> None:
    """Optimise a module in place, and hide all its definitions but the `exports`."""
    machine = _shared_machine(level)
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in exports:
            value.linkage = "internal"
    module.verify()
    if level:
        options = binding.create_pipeline_tuning_options(speed_level=level)
        options.loop_vectorization = level > 1
        builder = binding.create_pass_builder(machine, options)
        builder.getModulePassManager().run(module, builder)


def object_code(module: binding.ModuleRef, exports: tuple[str, ...], effort: Effort) -> ObjectCode:
    with lock:
        _optimise(module, exports, effort.on_ir)
        declared = [function.name for function in module.functions if function.is_declaration]
        imports = tuple(name for name in declared if not name.startswith("llvm."))
        data = _shared_machine(effort.on_machine_code).emit_object(module)
    return ObjectCode(data, exports, imports)


def load(code: ObjectCode) -> tuple[int, ...]:
    """The address of each export. The code stays loaded for the life of the process."""
    with lock:
        engine = _engine()
        _provide((*code.imports, *_IMPLIED_SYMBOLS))
        engine.add_object_file(binding.ObjectFileRef.from_data(code.data))
        engine.finalize_object()
        return tuple(engine.get_function_address(name) for name in code.exports)


def _provide(symbols: tuple[str, ...]) -> None:
    """See that LLVM finds each symbol. If it missed one, the process would abort."""
    for name in symbols:
        if binding.address_of_symbol(name):
            continue
        if name.startswith("Py"):
            function = getattr(ctypes.pythonapi, name)
            binding.add_symbol(name, ctypes.cast(function, ctypes.c_void_p).value)
            continue

        # numba has helpers of its own, and knows where each platform keeps the C library.
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()
        if not binding.address_of_symbol(name) and name not in _IMPLIED_SYMBOLS:
            raise ImportError(f"compiled code needs the function {name}, which is missing")


@functools.cache
def _engine() -> Any:
    # An engine owns its machine, so this one is not shared.
    return binding.create_mcjit_compiler(binding.parse_assembly(""), _new_machine(0))


def _new_machine(level: int) -> Any:
    if binding.llvm_version_info[0] < 20:  # later versions refuse this call
        binding.initialize()
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple, name, features = processor()
    target = binding.Target.from_triple(triple)
    # These are numba's choices, which are known to load on each of its platforms.
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(name, features, level, relocation, jit=True)


_shared_machine = functools.cache(_new_machine)
