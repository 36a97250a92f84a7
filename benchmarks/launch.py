"""Runs a command, and writes its seconds and peak kilobytes to a file: launch.py FILE COMMAND...

A process inherits the peak memory of the one that started it, so that one has to be small.
"""

import os
import sys
import time

if __name__ == "__main__":
    started = time.perf_counter()
    usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)[2]
    with open(sys.argv[1], "w") as file:
        print(time.perf_counter() - started, usage.ru_maxrss, file=file)
