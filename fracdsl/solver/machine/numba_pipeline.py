"""numba's passes for the solver's functions: plain subscripts, and hints to LLVM on each loop.

Most loops run over a few states. Unrolled and vectorised they are no faster, and take LLVM as long
again to compile. So a loop is left alone unless its function is marked `vectorised`.
"""

import functools
from typing import Any

from llvmlite import ir
from numba.core import ir as numba_ir
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering

from fracdsl.solver.machine.numba_arrays import PlainSubscripts

_ONE = ir.IntType(32)(1)
_HINTS = (
    ["llvm.loop.vectorize.width", _ONE],
    ["llvm.loop.interleave.count", _ONE],
    ["llvm.loop.unroll.runtime.disable"],  # a loop of a known, small length is still unrolled
)


class _PlainLoops(PlainSubscripts):
    def lower_function_body(self) -> None:
        super().lower_function_body()
        for loop in compute_cfg_from_blocks(self.blocks).loops().values():
            hints = self._new_hints()
            for label in loop.body:
                if loop.header in self.blocks[label].terminator.get_targets():
                    self._last_blocks[label].terminator.set_metadata("llvm.loop", hints)

    def lower_block(self, block: numba_ir.Block) -> None:
        super().lower_block(block)
        self._last_blocks[self._labels[id(block)]] = self.builder.block

    @functools.cached_property
    def _labels(self) -> dict[int, int]:
        return {id(block): label for label, block in self.blocks.items()}

    @functools.cached_property
    def _last_blocks(self) -> dict[int, ir.Block]:
        """By the label of each of numba's blocks, the last of LLVM's that it became."""
        return {}

    def _new_hints(self) -> ir.MDValue:
        """LLVM tells loops apart by nodes whose first operand is the node itself."""
        hints = [self.module.add_metadata(hint) for hint in _HINTS]
        node = ir.MDValue(self.module, [], name=str(len(self.module.metadata)))
        node.operands = (node, *hints)
        return node


@functools.cache
def compiler(vectorises: bool) -> type:
    @register_pass(mutates_CFG=True, analysis_only=False)
    class Lowering(NativeLowering):
        _name = f"fracdsl_lowering_{vectorises}"
        lowering_class = PlainSubscripts if vectorises else _PlainLoops

    class Compiler(CompilerBase):
        def define_pipelines(self) -> list[Any]:
            pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
            pipeline.passes = [
                (Lowering if own is NativeLowering else own, description)
                for own, description in pipeline.passes
            ]
            pipeline.finalize()
            return [pipeline]

    return Compiler
