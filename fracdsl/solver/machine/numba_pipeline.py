"""numba's passes for the solver's functions: plain subscripts, and hints to LLVM on each loop.

Most loops run over a few states. Unrolled and vectorised they are no faster, and take LLVM as long
again to compile. So a loop is vectorised only if its function is marked so.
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
_NOT_UNROLLED = (
    ["llvm.loop.interleave.count", _ONE],
    ["llvm.loop.unroll.runtime.disable"],  # a loop of a known, small length still is
)
_NOT_VECTORISED = ["llvm.loop.vectorize.width", _ONE]


class _VectorisedLoops(PlainSubscripts):
    hints: tuple[list[Any], ...] = _NOT_UNROLLED

    def lower_block(self, block: numba_ir.Block) -> None:
        super().lower_block(block)
        if id(block) in self._nodes:
            self.builder.block.terminator.set_metadata("llvm.loop", self._nodes[id(block)])

    @functools.cached_property
    def _nodes(self) -> dict[int, ir.MDValue]:
        """The hints for each block that jumps back to the head of a loop."""
        nodes = {}
        for loop in compute_cfg_from_blocks(self.blocks).loops().values():
            node = self._new_node()
            for label in loop.body:
                if loop.header in self.blocks[label].terminator.get_targets():
                    nodes[id(self.blocks[label])] = node
        return nodes

    def _new_node(self) -> ir.MDValue:
        """LLVM tells loops apart by nodes whose first operand is the node itself."""
        hints = [self.module.add_metadata(hint) for hint in self.hints]
        node = ir.MDValue(self.module, [], name=str(len(self.module.metadata)))
        node.operands = (node, *hints)
        return node


class _PlainLoops(_VectorisedLoops):
    hints = (*_NOT_UNROLLED, _NOT_VECTORISED)


@functools.cache
def compiler(vectorises: bool) -> type:
    @register_pass(mutates_CFG=True, analysis_only=False)
    class Lowering(NativeLowering):
        _name = f"fracdsl_lowering_{vectorises}"
        lowering_class = _VectorisedLoops if vectorises else _PlainLoops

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
