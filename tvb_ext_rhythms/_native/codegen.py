"""Turning a traced program into machine code for this processor, through Numba's LLVM.

The vectors are explicit, so speed does not rest on a vectoriser's choices; LLVM splits them to fit
whatever the processor has. A program compiles in a fraction of a second, so nothing is kept on
disk and nothing can go stale.
"""

import functools
import threading
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir

from tvb_ext_rhythms._graph.nodes import Node
from tvb_ext_rhythms._native.emitter import Emitter
from tvb_ext_rhythms._native.instructions import INT
from tvb_ext_rhythms._native.lowering import lowered
from tvb_ext_rhythms._native.program import Program

_LLVM_LOCK = threading.Lock()


class Kernel:
    """Machine code at `address`: ``int64 f(int64 n_regions, int64 *arrays)``.

    `arrays` holds the address of each `Array` and the stride (bytes) of its first axis. The
    function returns 0 if the sum of the program's own result over the regions is finite.
    `constants` says what each row of `Array.CONSTANTS` must hold, repeated across the lanes.
    """

    def __init__(self, module: ir.Module, constants: list[Node]) -> None:
        self.constants = constants
        name, features = _processor()
        with _LLVM_LOCK:
            target = llvm.Target.from_triple(llvm.get_process_triple())
            machine = target.create_target_machine(cpu=name, features=features, opt=2, jit=True)
            # The engine owns the code's memory, so it lives as long as this object.
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module)), machine)
            self._engine.finalize_object()
            self.address: int = self._engine.get_function_address("kernel")


def lanes_for(n_regions: int) -> int:
    """Return how many regions go through a kernel at once: no more than there are."""
    widest = 8 if "+avx512f" in _processor()[1].split(",") else 4
    return min(widest, 1 << (n_regions.bit_length() - 1))


@functools.lru_cache(maxsize=64)
def compile_program(program: Program, n_rows: int, lanes: int) -> Kernel:
    """Compile a program for a workspace of shape (group, n_rows, lanes).

    Where `lanes` does not divide the number of regions, the last group overlaps the one before it.
    """
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(INT, [INT, INT.as_pointer()]), "kernel")
    function.attributes.add("nounwind")  # llvmlite writes no alignment without another attribute
    function.attributes.alignstack = 64  # or vectors set aside there straddle cache lines
    emitter = Emitter(lowered(program), function, lanes, n_rows)
    emitter.emit()
    return Kernel(module, list(emitter.constants))


@functools.cache
def _processor() -> tuple[str, str]:
    """Return its name and its features. Numba's settings for another processor apply here too."""
    config: Any = numba.config
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = config.CPU_NAME or llvm.get_host_cpu_name(), config.CPU_FEATURES
    if features is None:
        features = "" if config.CPU_NAME else llvm.get_host_cpu_features().flatten()
    return name, features
