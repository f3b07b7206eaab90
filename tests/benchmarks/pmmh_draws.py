"""The worst parameter's bulk effective draws a second on the terminal cracks: hsm's PMMH against that of `particles`.

The cracks were measured by Rodriguez-Picon et al. (2018), and the noise was added by Leadbetter (2025). --particles,
--warmup, --draws and --chains are the peer's, which has a process for each chain. hsm runs at its default settings
with its particle filter, whose size it chooses on the clock.
"""

import numpy as np
import pandas as pd
from samplers import fitted_by_hsm, judge
from sides import Side
from workload import parse_sizes, public_data

TARGET = 20
PRIORS = {"rate": (-1.0, 1.0), "scale": (-4.0, 1.0), "noise": (-3.5, 1.0)}
GAP = 0.1


def cracks():
    """A row for each unit, without the reading at time 0, which is the known start."""
    frame = pd.read_csv(public_data(or_skip=True) / "terminal_crack.csv").query("time > 0")
    table = frame.pivot(index="unit", columns="time", values="value_noise_added")
    assert np.allclose(np.diff(table.columns, prepend=0), GAP)
    return table.to_numpy()


def main():
    sizes = parse_sizes(__doc__, units=10, readings=9, particles=1000, warmup=600, draws=2400, chains=2)
    readings = cracks()[: sizes.units, : sizes.readings]
    work = {"readings": readings, "gap": GAP, "priors": PRIORS}
    ours = fitted_by_hsm(**work, method="pmmh", filter="particle")
    with Side.peer("particles", "pmmh", **work, size=sizes.particles, chains=sizes.chains).started() as run:
        compiling = run(seed=0, warmup=3, draws=1).steady  # the workers start, and Numba compiles in them
        theirs = run(seed=0, warmup=sizes.warmup, draws=sizes.draws)._replace(compiling=compiling)
    judge(f"PMMH on {len(readings)} terminal cracks x {readings.shape[1]} readings", ours, "particles", theirs, TARGET)


if __name__ == "__main__":
    main()
