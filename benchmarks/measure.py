"""Run a command, then print its seconds, its processor seconds and its peak memory in kB.

On Linux a process's peak starts at its parent's, so the parent must be as small as this one.
"""

import resource
import subprocess
import sys
import time

began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print("", time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss)
