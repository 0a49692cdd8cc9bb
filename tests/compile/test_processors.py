"""Every vector kernel compiles for the processors that users have."""

import ast
import platform
from pathlib import Path

import llvmlite.binding as llvm
import numpy as np
import pytest

import cohsets as cs
from cohsets._compile import machine, vector
from cohsets._compile.functions import OPERATIONS
from cohsets._compile.processor import processor, target_machine
from cohsets._compile.trace import Program
from cohsets._dynamics import formula_kernel, gridded_kernel
from cohsets._operators import product

TARGETS = {
    "arm64-apple-darwin": "apple-m1",
    "x86_64-pc-windows-msvc": "x86-64",  # SSE2, and no AVX
}


def every_operation():
    steps = [("input", 0), ("constant", 0)]
    for name in OPERATIONS:
        count = 3 if name == "where" else getattr(np, name, np.add).nin
        steps.append((name, *[len(steps) - 1, 0, 1][:count]))
    return Program(tuple(steps), (len(steps) - 1,))


def kernel_sources(monkeypatch):
    """Each module's kernels as they are built for a narrow processor, with none loaded."""
    sources = []
    monkeypatch.setattr(vector, "MachineCode", lambda source, *_: sources.append(source))
    monkeypatch.setattr(vector, "vector_bytes", lambda: 32)
    formula_kernel.formula_kernel.__wrapped__((every_operation(),), (True,), False, "float32")
    monkeypatch.setattr(product, "vector_bytes", lambda: 32)
    product._kernel.__wrapped__("float32", 1, 16, 8)
    product._kernel.__wrapped__("float64", 3, 32, 0)
    gridded_kernel.gridded_kernel.__wrapped__((True, False), True, "float32")
    gridded_kernel.gridded_kernel.__wrapped__((False,) * 3, False, "float64")
    return sources


@pytest.mark.parametrize("triple", TARGETS)
def test_every_kernel_compiles_for(triple, monkeypatch):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    for source in kernel_sources(monkeypatch):
        assert "*" not in source  # typed pointers, which llvmlite is removing
        assert b"kernel" in machine.object_code(source, target_machine(triple, TARGETS[triple], ""))


def test_no_module_with_a_kernel_is_left_out():
    def builds_one(path):
        calls = (n for n in ast.walk(ast.parse(path.read_bytes())) if isinstance(n, ast.Call))
        return any(getattr(call.func, "id", "") == "Kernel" for call in calls)

    files = (p for p in Path(cs.__file__).parent.rglob("*.py") if b"Kernel(" in p.read_bytes())
    assert {p.stem for p in files if builds_one(p)} == {
        "formula_kernel",
        "gridded_kernel",
        "product",
    }


@pytest.fixture
def named(monkeypatch):
    def name(value):
        monkeypatch.setenv("COHSETS_CPU", value)
        processor.cache_clear()
        formula_kernel.formula_kernel.cache_clear()

    yield name
    name("")


def test_a_misspelt_processor_is_refused(named):
    named("haswel")
    with pytest.raises(cs.CohsetsError, match="COHSETS_CPU is 'haswel', which is not a processor"):
        cs.systems.standard_map().advect([[1, 1]], (0, 1))


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="runs x86-64 code")
@pytest.mark.filterwarnings("error::cohsets.CohsetsWarning")
def test_code_without_avx_gives_the_same_values(named):
    named("x86-64")
    end = cs.systems.standard_map(kick=2).advect([[1, 5]], (0, 1))[1, 0]
    assert end == pytest.approx((np.array([6, 5]) + 2 * np.sin(1)) % (2 * np.pi), abs=1e-14)
