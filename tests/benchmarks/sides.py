"""Run each side of a comparison in a process of its own, hsm too, so that all are measured alike.

PEERS names the folder of the peers' environments, which `make peers` installs.
"""

import json
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

_SCRIPTS = Path(__file__).parent / "peers"
_ENVIRONMENTS = Path(os.environ.get("PEERS", Path(__file__).parents[2] / ".venv-peers"))


class Reply(NamedTuple):
    compiling: float
    steady: float
    gigabytes: float
    answer: Any


class Side(NamedTuple):
    """A function that takes the `work` and gives the function to time, and the Python in which to run it."""

    python: Path
    file: Path
    function: str
    work: dict

    @classmethod
    def ours(cls, function, **work):
        return cls(Path(sys.executable), Path(function.__code__.co_filename), function.__name__, work)

    @classmethod
    def peer(cls, name, function, **work):
        """From peers/with_NAME.py. A peer that has no peers/NAME.txt is one of hsm's own dependencies."""
        is_apart = (_SCRIPTS / f"{name}.txt").exists()
        python = _ENVIRONMENTS / name / "bin" / "python" if is_apart else Path(sys.executable)
        return cls(python, _SCRIPTS / f"with_{name}.py", function, work)

    @contextmanager
    def started(self):
        """Gives the function that runs the work once, and returns a `Reply`."""
        if not self.python.exists():
            sys.exit(f"there is no {self.python}; run `make peers`")
        command = [self.python, _SCRIPTS / "serve.py", self.file, self.function]
        environment = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, env=environment, **pipes) as process:

            def ask(request):
                print(json.dumps(request, default=np.ndarray.tolist), file=process.stdin, flush=True)
                return json.loads(process.stdout.readline() or sys.exit(f"{self.function} of {self.file.name} failed"))

            ask(self.work)
            yield lambda **arguments: Reply(*ask(arguments))


class Runs(NamedTuple):
    """A side's first call, and the calls after it."""

    first: Reply
    later: list[Reply]

    @property
    def seconds(self):
        return np.array([reply.compiling + reply.steady for reply in self.later])

    @property
    def compiling(self):
        """All that the first call costs over a later one, whichever compiler spends it."""
        return max(self.first.compiling + self.first.steady - np.median(self.seconds), 0)

    @property
    def answers(self):
        return np.array([reply.answer for reply in (self.first, *self.later)])


def take_turns(sides, repeats):
    """The `Runs` of each named side. They alternate, so that a machine whose speed drifts favours none."""
    with ExitStack() as stack:
        started = {name: stack.enter_context(side.started()) for name, side in sides.items()}
        first, *later = [{name: run(seed=seed) for name, run in started.items()} for seed in range(repeats + 1)]
    return {name: Runs(first[name], [turn[name] for turn in later]) for name in sides}


def report(title, runs, item, counts):
    """Print the times, and give how many times longer each side takes for an item than the first side does.

    `counts` is how many items a call handles: one number, or one for each side. Each ratio is of neighbouring calls.
    """
    counts = counts if isinstance(counts, dict) else dict.fromkeys(runs, counts)
    costs = {name: own.seconds / counts[name] for name, own in runs.items()}
    ratios = {name: cost / next(iter(costs.values())) for name, cost in costs.items()}
    print(f"{title}\n{'':<26}{'compile s':>10}{'steady s':>10}{'peak GB':>9}{f'ns/{item}':>18}  ratio (range)")
    for name, own in runs.items():
        ratio = ratios[name]
        print(
            f"{name:<26}{own.compiling:>10.1f}{np.median(own.seconds):>10.4f}{own.later[-1].gigabytes:>9.2f}"
            f"{1e9 * np.median(costs[name]):>18,.1f}  {np.median(ratio):.2f} ({ratio.min():.2f}-{ratio.max():.2f})",
            flush=True,
        )
    return {name: np.median(ratio) for name, ratio in ratios.items()}
