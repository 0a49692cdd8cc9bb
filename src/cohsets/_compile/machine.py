"""The one place that decides how code is compiled, and where it is kept."""

import ctypes
import functools
import hashlib
import logging
import math
import os
import threading
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np
import platformdirs

from cohsets._compile.processor import processor, target_machine
from cohsets._runtime.files import expanded, read_checked, write_checked

_log = logging.getLogger("cohsets")
_lock = threading.Lock()


def vector_bytes() -> int:
    """Width of the vectors that kernels use. LLVM splits them on narrower processors."""
    return 64 if "+avx512f" in processor()[1] else 32


def aligned_empty(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """An array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def _cache_folder() -> Path:
    chosen = os.environ.get("COHSETS_KERNEL_CACHE")
    return expanded(chosen) if chosen else platformdirs.user_cache_path("cohsets") / "kernels"


@functools.cache
def _say_unwritable(folder: Path) -> None:
    _log.info(
        "Note: Compiled code cannot be kept in %s, so every run compiles. Set "
        "COHSETS_KERNEL_CACHE and NUMBA_CACHE_DIR to a folder that you can write to.",
        folder,
    )


def _target() -> llvm.TargetMachine:
    return target_machine(llvm.get_process_triple(), *processor())


def object_code(source: str, machine: llvm.TargetMachine) -> bytes:
    """Optimise and compile LLVM assembly."""
    module = llvm.parse_assembly(source)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def _machine_code(source: str) -> bytes:
    """Compile LLVM assembly, or fetch the result of having done so."""
    identity = repr((source, processor(), llvm.get_process_triple(), llvmlite.__version__))
    path = _cache_folder() / f"{hashlib.sha256(identity.encode()).hexdigest()[:32]}.o"
    if (code := read_checked(path)) is not None:
        return code
    _log.debug("compiling kernel %s", path.name)
    code = object_code(source, _target())
    try:
        write_checked(path, code)
    except OSError:
        _say_unwritable(path.parent)
    return code


class MachineCode:
    """A kernel, which releases the GIL. `arguments` is True for an array, False for an integer."""

    def __init__(self, source: str, name: str, arguments: list[bool]) -> None:
        with _lock:
            code = _machine_code(source)
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            self._engine.finalize_object()
            self.address: int = self._engine.get_function_address(name)
        types = [ctypes.c_void_p if is_array else ctypes.c_int64 for is_array in arguments]
        self._function = ctypes.CFUNCTYPE(None, *types)(self.address)

    def __call__(self, *values: Any) -> None:
        self._function(*[v.ctypes.data if isinstance(v, np.ndarray) else int(v) for v in values])
