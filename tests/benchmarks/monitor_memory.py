"""10,000 updates of a monitor under hidden-gamma, of one reading each: do its memory and their time stay flat?"""

import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from verdict import conclude
from workload import as_fleet, parse_sizes, simulate

import hsm

STAGES, MOST_MEGABYTES, MOST_GROWTH = 10, 10, 1.3


def main():
    sizes = parse_sizes(__doc__, units=10, readings=1000)
    readings = simulate(sizes.units, sizes.readings)
    fleet, threshold = as_fleet(readings), 1.5 * readings.max()
    fit = hsm.fit("hidden-gamma", as_fleet(readings[:, :50]), threshold=threshold, method="map")
    order, costs, sizes_in_memory = np.argsort(fleet.time, kind="stable"), [], []
    with tempfile.TemporaryDirectory() as folder, hsm.Monitor(fit, Path(folder, "state.db")) as monitor:
        for stage in np.array_split(order, STAGES):
            began = time.process_time()
            for row in stage:
                table = monitor.update(fleet.where(np.arange(len(order)) == row))
            costs.append(1000 * (time.process_time() - began) / len(stage))
            sizes_in_memory.append(psutil.Process().memory_info().rss / 1e6)
            print(f"{costs[-1]:.1f} ms an update, {sizes_in_memory[-1]:.0f} MB in memory", flush=True)
        size = Path(folder, "state.db").stat().st_size / sizes.units / 1000
    growth = sizes_in_memory[-1] - sizes_in_memory[1]  # the first stage compiles
    lives = fit.predict(fleet).summary()["rul_q50"]
    conclude(
        {
            f"memory grew by {growth:.1f} MB over {len(order):,} updates": growth < MOST_MEGABYTES,
            f"an update took {costs[1]:.1f} ms early and {costs[-1]:.1f} late": costs[-1] < MOST_GROWTH * costs[1],
            f"the state, {size:.0f} kB a unit, gives predict's medians within 1%": np.allclose(
                table["rul_q50"], lives, rtol=0.01
            ),
        }
    )


if __name__ == "__main__":
    main()
