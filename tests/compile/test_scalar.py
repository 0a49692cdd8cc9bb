import runpy
from pathlib import Path


def test_a_cache_that_names_the_classes_of_another_version_only_costs_a_compilation(tmp_path):
    path = tmp_path / "kernel.py"
    path.write_text(
        "from cohsets._compile.scalar import jit\n\n@jit\ndef twice(x):\n    return 2 * x\n"
    )

    def kernel():
        return runpy.run_path(str(path), run_name=__name__)["twice"]

    first = kernel()
    assert first(2) == 4
    (index,) = Path(first.stats.cache_path).glob("kernel.twice*.nbi")
    index.write_bytes(index.read_bytes().replace(b"numba.core.types", b"cohsets.long_ago"))
    assert kernel()(3) == 6
    assert b"long_ago" not in index.read_bytes()
