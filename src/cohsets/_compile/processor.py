"""Which processor to compile for. Run as a script, it tries the one that its argument names."""

import ctypes
import functools
import os
import subprocess
import sys

import llvmlite.binding as llvm

_TRIAL = """
declare <16 x float> @llvm.floor.v16f32(<16 x float>)
define void @trial(ptr %values) {
  %x = load <16 x float>, ptr %values, align 1
  %square = fmul contract <16 x float> %x, %x
  %sum = fadd contract <16 x float> %square, %x
  %whole = call <16 x float> @llvm.floor.v16f32(<16 x float> %sum)
  store <16 x float> %whole, ptr %values, align 1
  ret void
}
"""


@functools.cache
def processor() -> tuple[str, str]:
    """LLVM's name and features for this processor, or for the one that COHSETS_CPU names."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    host, name = llvm.get_host_cpu_name(), os.environ.get("COHSETS_CPU", "").strip().lower()
    if name not in ("", "native", "host"):
        _require_usable(name, host)
        return name, ""
    try:
        return host, llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot ask every system; the name then implies the features
        return host, ""


def _require_usable(name: str, host: str) -> None:
    """In another process, since an unknown name or an unknown instruction ends a process."""
    trial = subprocess.run([sys.executable, "-P", __file__, name], capture_output=True, check=False)
    unknown = b"not a recognized processor" in trial.stderr or name == "help"
    if unknown or trial.returncode:
        from cohsets._errors import CohsetsError

        fault = "is not a processor that LLVM knows" if unknown else "does not run on this machine"
        raise CohsetsError(
            f"COHSETS_CPU is {name!r}, which {fault}. Unset it, or name this processor, {host!r}, "
            "or an older one of its family."
        )


def target_machine(triple: str, name: str, features: str) -> llvm.TargetMachine:
    target = llvm.Target.from_triple(triple)
    return target.create_target_machine(cpu=name, features=features, opt=2, jit=True)


def _try(name: str) -> None:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = target_machine(llvm.get_process_triple(), name, "")
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(_TRIAL), machine)
    engine.finalize_object()
    function = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(engine.get_function_address("trial"))
    function(ctypes.create_string_buffer(64))


if __name__ == "__main__":
    _try(sys.argv[1])
