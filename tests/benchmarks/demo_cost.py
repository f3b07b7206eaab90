"""The wall time and peak memory of `hsm demo`, with nothing compiled beforehand."""

import os
import resource
import subprocess
import sys
import tempfile
import time

from verdict import conclude
from workload import peak_gigabytes

MOST_SECONDS, MOST_GB = 60, 2


def main():
    environment = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        subprocess.run([sys.executable, "-m", "hsm", "demo", "--out", folder], env=environment, check=True)
        seconds = time.perf_counter() - began
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    gigabytes = peak_gigabytes(resource.RUSAGE_CHILDREN)
    print(f"hsm demo kept {(usage.ru_utime + usage.ru_stime) / seconds:.1f} cores busy")
    conclude(
        {
            f"{seconds:.0f} s, {seconds / MOST_SECONDS:.2f} of the {MOST_SECONDS} s allowed": seconds <= MOST_SECONDS,
            f"{gigabytes:.2f} GB, {gigabytes / MOST_GB:.2f} of the {MOST_GB} GB allowed": gigabytes < MOST_GB,
        }
    )


if __name__ == "__main__":
    main()
