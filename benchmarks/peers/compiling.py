"""Run a script, and then print the seconds that Numba spent compiling for it."""

import runpy
import sys

from numba.core import event

sys.argv = sys.argv[1:]
with event.install_timer("numba:compiler_lock", print):
    runpy.run_path(sys.argv[0], run_name="__main__")
