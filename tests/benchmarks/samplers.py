"""Compare two samplers by the bulk effective draws a second of the parameter that mixes worst.

A sampler runs once. Its steady time is all but JAX's tracing and compiling, so it includes tuning and warm-up.
"""

import numpy as np
import pandas as pd
import xarray as xr
from sides import Side
from verdict import agreement, conclude, require, speed
from workload import as_fleet, gamma_model

import hsm
from hsm.core.arviz_versions import arviz, mixing

MOST_RHAT = 1.01


def by_hsm(readings, priors, gap=1.0, **options):
    model, fleet, fit = gamma_model(priors), as_fleet(readings, gap), hsm.fit
    arviz()  # like `hsm.fit`, it is imported off the clock

    def run(seed):
        posterior = fit(model, fleet, seed=seed, **options).to_arviz()["posterior"]
        return {name: posterior[name].to_numpy() for name in priors}

    return run


def fitted_by_hsm(**work):
    with Side.ours(by_hsm, **work).started() as run:
        return run(seed=0)


def summarise(chains):
    draws = xr.Dataset({name: (("chain", "draw"), np.asarray(values)) for name, values in chains.items()})
    rhat, bulk, _ = mixing(draws)
    columns = {"mean": draws.mean(), "sd": draws.std(), "r_hat": rhat, "ess": bulk}
    return pd.DataFrame({column: {name: float(values[name]) for name in chains} for column, values in columns.items()})


def judge(title, ours, peer, theirs, target):
    """From the `Reply` of hsm and of the peer. The target is for the steady state."""
    replies = {"hsm": ours, peer: theirs}
    tables = {name: summarise(reply.answer) for name, reply in replies.items()}
    print(title, pd.concat(tables).to_string(float_format="{:.4g}".format), sep="\n")
    for name, sd in tables["hsm"]["sd"].items():  # hsm's serves both, as chains that hardly mix understate theirs
        means = [(table["mean"][name], sd**2 / table["ess"][name]) for table in tables.values()]
        require(agreement(f"the mean of {name}", *means))

    rows = {}
    for name, reply in replies.items():
        worst = tables[name]["ess"].min(skipna=False)
        rows[name] = {
            "compile s": reply.compiling,
            "steady s": reply.steady,
            "peak GB": reply.gigabytes,
            "worst ESS": worst,
            "ESS/s steady": worst / reply.steady,
            "ESS/s in all": worst / (reply.compiling + reply.steady),
        }
    times = pd.DataFrame(rows).T
    print(times.to_string(float_format="{:.2f}".format))
    ratios, rhat = times.loc["hsm"] / times.loc[peer], tables["hsm"]["r_hat"].max(skipna=False)
    against = f"{peer} in the steady state, and {ratios['ESS/s in all']:.3g} times with compilation"
    converged = {f"hsm's worst R-hat is {rhat:.3f}; the limit is {MOST_RHAT}": rhat <= MOST_RHAT}
    conclude(speed(against, ratios["ESS/s steady"], target) | converged)
