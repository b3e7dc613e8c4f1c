"""`make bench`. Each part runs in a process of its own, so that its memory is its own.

Usage: run.py [PART]...
"""

import os
import subprocess
import sys
from importlib import import_module

PARTS = ("search", "planning", "large", "recipe", "latency", "abort", "shop", "throughput", "years", "shift", "memory")

if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command line does, and for pyoptex too
    if len(sys.argv) == 2:
        import_module(sys.argv[1]).main()
    else:
        for part in sys.argv[1:] or PARTS:
            subprocess.run([sys.executable, __file__, part], check=True)
