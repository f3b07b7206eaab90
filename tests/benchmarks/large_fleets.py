"""The time and peak memory of `hsm predict` under hidden-gamma, as a fleet grows from 1,000 to 100,000 units.

Each size is one run of the command, on a CSV file, at default settings. Time is that of the processor, summed over the
cores, which other work on the machine disturbs least.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from verdict import conclude
from workload import as_fleet, parse_sizes, simulate

import hsm

THRESHOLD, MOST_GIGABYTES, MOST_GROWTH = 10.0, 4, 1.25


def predicted(folder, units, readings):
    values = simulate(units, readings)
    unit, step = np.indices(values.shape).reshape(2, -1)
    pd.DataFrame({"unit": unit, "time": step + 1, "value": values.ravel().round(4)}).to_csv(
        folder / "fleet.csv", index=False
    )
    began = time.perf_counter()
    command = [sys.executable, "-m", "hsm", "predict", "fit.nc", "fleet.csv", "--out", "rul.csv"]
    _, status, usage = os.wait4(subprocess.Popen(command, cwd=folder).pid, 0)
    if status or np.isfinite(pd.read_csv(folder / "rul.csv")["rul_q50"]).sum() != units:
        sys.exit(f"hsm predict failed for {units} units")
    found = {"cpu": usage.ru_utime + usage.ru_stime, "wall": time.perf_counter() - began, "GB": usage.ru_maxrss / 1e6}
    print(f"{units:>9,} units: " + ", ".join(f"{name} {value:.2f}" for name, value in found.items()), flush=True)
    return found


def main():
    sizes = parse_sizes(__doc__, units=100_000, readings=50)
    counts = np.array([sizes.units // 100, sizes.units // 10, sizes.units])
    with tempfile.TemporaryDirectory() as name:
        fit = hsm.fit("hidden-gamma", as_fleet(simulate(20, sizes.readings)), threshold=THRESHOLD, method="map")
        fit.save(Path(name, "fit.nc"))
        runs = pd.DataFrame([predicted(Path(name), count, sizes.readings) for count in counts])
    early, late = 1000 * np.diff(runs["cpu"]) / np.diff(counts)
    conclude(
        {
            f"a further unit costs {early:.1f} ms, and in the largest fleet {late:.1f}": late <= MOST_GROWTH * early,
            f"the peak is {runs['GB'].max():.2f} GB; the limit is {MOST_GIGABYTES}": runs["GB"].max() < MOST_GIGABYTES,
        }
    )


if __name__ == "__main__":
    main()
