"""The likelihood of a user's model by hsm's particle filter, against the bootstrap filter of `particles`.

PEER_PYTHON names a Python that has peers/requirements.txt installed. The two take turns, and each ratio is of
neighbouring runs, so that a machine whose speed drifts favours neither. hsm uses every core. The target is set against
`particles` as it runs by default, in one process; its time with a process for each core is shown too.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
from verdict import conclude
from workload import TRUTH, as_fleet, noisy_gamma, parse_sizes, simulate

import hsm

TARGET = 6
PEER = Path(__file__).parent / "peers" / "bootstrap_filter.py"
OURS, ONE_PROCESS, EVERY_CORE = "hsm", "particles", "particles, every core"


def record_compilations():
    """A list that grows whenever JAX compiles."""
    events = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, seconds, **_: events.append(seconds) if event.endswith("backend_compile_duration") else None
    )
    return events


def estimate(runs):
    """The fleet's log likelihood and its Monte Carlo variance, from estimates along (run, unit).

    The log of an unbiased estimate is low by about half its variance, and the two filters differ in variance.
    """
    variances = np.var(runs, axis=0, ddof=1)
    error = variances.sum() / len(runs) + (variances**2).sum() / (2 * (len(runs) - 1))
    return np.mean(runs, axis=0).sum() + variances.sum() / 2, error


def main():
    sizes = parse_sizes(__doc__, particles=1024, repeats=9)
    if "PEER_PYTHON" not in os.environ:
        sys.exit("Run `make bench`, or set PEER_PYTHON to a Python that has `particles`")
    readings = simulate(sizes.units, sizes.readings)
    fleet, filter = as_fleet(readings), hsm.inference.ParticleFilter(sizes.particles)

    def ours(params, seed):
        began = time.perf_counter()
        by_unit = hsm.log_likelihood(noisy_gamma, fleet, params, filter=filter, seed=seed)
        return time.perf_counter() - began, by_unit

    def theirs(processes):
        request = {"readings": readings.tolist(), "params": TRUTH, "size": sizes.particles, "processes": processes}
        print(json.dumps(request), file=peer.stdin, flush=True)
        return json.loads(peer.stdout.readline() or sys.exit(f"{PEER.name} failed"))

    compilations = record_compilations()
    first_call, _ = ours({name: 1.2 * value for name, value in TRUTH.items()}, seed=0)
    at_first = len(compilations)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([os.environ["PEER_PYTHON"], PEER], **pipes) as peer:
        _warm_up, *turns = [
            {OURS: ours(TRUTH, seed), ONE_PROCESS: theirs(processes=1), EVERY_CORE: theirs(processes=0)}
            for seed in range(sizes.repeats + 1)
        ]
    later = len(compilations) - at_first

    seconds = {name: np.array([turn[name][0] for turn in turns]) for name in turns[0]}
    ratios = {name: times / seconds[OURS] for name, times in seconds.items()}
    print(f"Likelihood of {sizes.units} units x {sizes.readings} readings, {sizes.particles} particles")
    print(f"{'':<22}{'seconds':>9}{'ns/particle/step':>18}  ratio (range over {sizes.repeats} turns)")
    for name, ratio in ratios.items():
        typical = np.median(seconds[name])
        cost = 1e9 * typical / (readings.size * sizes.particles)
        print(f"{name:<22}{typical:>9.3f}{cost:>18.1f}  {np.median(ratio):.1f} ({ratio.min():.1f}-{ratio.max():.1f})")

    mine, my_variance = estimate([turn[OURS][1] for turn in turns])
    other, other_variance = estimate([turn[name][1] for turn in turns for name in (ONE_PROCESS, EVERY_CORE)])
    ratio, margin = np.median(ratios[ONE_PROCESS]), 4 * np.sqrt(my_variance + other_variance)
    conclude(
        {
            f"{ratio:.1f} times as fast as particles in one process; the target is {TARGET}": ratio >= TARGET,
            f"log likelihoods {mine:.1f} and {other:.1f} agree within {margin:.1f}": abs(mine - other) <= margin,
            f"the first call took {first_call:.1f} s and compiled {at_first} programs": at_first > 0,
            f"calls with new parameters and seeds compiled {later}": later == 0,
        }
    )


if __name__ == "__main__":
    main()
