import runpy

from cohsets._compile.notice import announced_compilation


def test_only_a_run_that_compiles_says_so_and_only_once(tmp_path, caplog):
    caplog.set_level("INFO", "cohsets")
    path = tmp_path / "kernel.py"
    path.write_text(
        "from cohsets._compile.scalar import jit\n\n@jit\ndef twice(x):\n    return 2 * x\n"
    )
    for _ in range(2):  # the second finds both versions in the cache
        with announced_compilation():
            twice = runpy.run_path(str(path), run_name=__name__)["twice"]
            assert (twice(2), twice(0.25)) == (4, 0.5)
        assert caplog.text.count("Compiling for this machine") == 1
