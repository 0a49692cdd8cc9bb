"""Run a command, then print its seconds and its peak memory in kB.

On Linux a process's peak starts at its parent's, so the parent must be as small as this one.
"""

import resource
import subprocess
import sys
import time

began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print("", time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
