"""One side of a comparison, in a process of its own: `python serve.py FILE FUNCTION`. It needs no package.

The first line of input is the work, in JSON, and `FUNCTION(**work)` gives the function to time. Each later line holds
arguments for that, and is answered with a line: the seconds spent compiling, the other seconds, the peak memory and
the function's result.
"""

import importlib
import json
import multiprocessing
import os
import re
import resource
import sys
import time
from pathlib import Path


def record_compilations():
    """A list that gains a span of time whenever JAX traces, lowers or compiles."""
    spans = []
    if jax := sys.modules.get("jax"):
        jax.monitoring.register_event_time_span_listener(
            lambda event, start, end, **_: spans.append((start, end)) if "/compile/" in event else None
        )
    return spans


def covered(spans):
    """Spans nest, and those of different threads overlap, so they cannot just be added."""
    total = reached = 0.0
    for start, end in sorted(spans):
        total, reached = total + max(end - max(start, reached), 0), max(reached, end)
    return total


def peak_gigabytes():
    """Of this process and its workers. On Linux `getrusage` would also count the process that started this one."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
    processes = [os.getpid(), *(worker.pid for worker in multiprocessing.active_children())]
    statuses = "".join(Path(f"/proc/{pid}/status").read_text() for pid in processes)
    return sum(map(int, re.findall(r"VmHWM:\s+(\d+) kB", statuses))) * 1024 / 1e9


def main(file, function):
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a library prints is no reply
    sys.path.insert(0, str(Path(file).parent))
    run = getattr(importlib.import_module(Path(file).stem), function)(**json.loads(sys.stdin.readline()))
    spans = record_compilations()
    print("null", file=replies, flush=True)
    for line in sys.stdin:
        spans.clear()
        began = time.perf_counter()
        answer = run(**json.loads(line))
        seconds, compiling = time.perf_counter() - began, covered(spans)
        reply = [compiling, seconds - compiling, peak_gigabytes(), answer]
        print(json.dumps(reply, default=lambda array: array.tolist()), file=replies, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
