"""The worst parameter's bulk effective draws per second: `hsm.fit` against NumPyro's NUTS on the latent increments.

Both times include compilation. --warmup and --draws are NumPyro's; hsm runs at its default settings.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import xarray as xr
from verdict import conclude
from workload import TRUTH, as_fleet, noisy_gamma, parse_sizes, simulate

import hsm
from hsm.core.arviz_versions import mixing

TARGET = 30
PEER = Path(__file__).parent / "peers" / "latent_nuts.py"


def by_hsm(readings):
    fleet, fit, began = as_fleet(readings), hsm.fit, time.perf_counter()  # naming `fit` imports it, off the clock
    result = fit(noisy_gamma, fleet, method="nuts", seed=0)
    return time.perf_counter() - began, result.to_arviz()["posterior"]


def by_numpyro(readings, warmup, draws):
    request = json.dumps({"readings": readings.tolist(), "warmup": warmup, "draws": draws})
    done = subprocess.run([sys.executable, PEER], input=request, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout)


def summarise(title, seconds, chains):
    draws = xr.Dataset({name: (("chain", "draw"), np.asarray(chains[name])) for name in TRUTH})
    rhat, bulk, _ = mixing(draws)
    columns = {"mean": draws.mean(), "sd": draws.std(), "r_hat": rhat, "ess": bulk}
    table = pd.DataFrame({column: {name: float(values[name]) for name in TRUTH} for column, values in columns.items()})
    table["per_second"] = table["ess"] / seconds
    print(f"{title}: {draws.sizes['chain']} chains of {draws.sizes['draw']} draws in {seconds:.0f} s")
    print(table.to_string(float_format="{:.4g}".format), flush=True)
    return table


def main():
    sizes = parse_sizes(__doc__, warmup=400, draws=400)
    jax.config.update("jax_enable_compilation_cache", False)
    readings = simulate(sizes.units, sizes.readings)
    ours = summarise("hsm", *by_hsm(readings))
    theirs = summarise("NumPyro", *by_numpyro(readings, sizes.warmup, sizes.draws))

    ratio = ours["per_second"].min(skipna=False) / theirs["per_second"].min(skipna=False)
    errors = ours["sd"] * np.sqrt(1 / ours["ess"] + 1 / theirs["ess"])  # chains that hardly mix understate their sd
    apart = (abs(ours["mean"] - theirs["mean"]) / errors).max(skipna=False)
    rhat = ours["r_hat"].max(skipna=False)
    conclude(
        {
            f"{ratio:.1f} times NumPyro's effective draws per second; the target is {TARGET}": ratio >= TARGET,
            f"the means are within {apart:.1f} Monte Carlo standard errors; the limit is 4": apart <= 4,
            f"hsm's worst R-hat is {rhat:.3f}; the limit is 1.01": rhat <= 1.01,
        }
    )


if __name__ == "__main__":
    main()
