"""What the benchmarks share. Their simulated fleet is a gamma process from 0, read with noise at every unit of time."""

import argparse
import os
import resource
import sys
from pathlib import Path

import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd

import hsm

TRUTH = {"rate": 0.1, "scale": 0.2, "noise": 0.3}
PRIORS = {"rate": (-2.0, 1.0), "scale": (-2.0, 1.0), "noise": (-1.0, 1.0)}  # the mean and sd of each one's log


def gamma_model(priors=PRIORS, **options):
    """The model as a user would declare it. The `options` are those of `hsm.state_space`."""

    def noisy_gamma(fleet):
        rate = numpyro.sample("rate", dist.LogNormal(*priors["rate"]))
        scale = numpyro.sample("scale", dist.LogNormal(*priors["scale"]))
        noise = numpyro.sample("noise", dist.LogNormal(*priors["noise"]))

        def start(traits):
            return {"wear": 0.0}

        def advance(state, step):
            return {"wear": state["wear"] + numpyro.sample("increment", dist.Gamma(rate * step.dt / scale, 1 / scale))}

        def measure(state, step):
            return dist.Normal(state["wear"], noise)

        hsm.state_space(fleet, start, advance, measure, **options)

    return noisy_gamma


def simulate(units, readings):
    """A row for each unit, drawn without hsm."""
    rng = np.random.default_rng(0)
    increments = rng.gamma(TRUTH["rate"] / TRUTH["scale"], TRUTH["scale"], (units, readings))
    return rng.normal(increments.cumsum(axis=1), TRUTH["noise"])


def as_fleet(readings, gap=1.0):
    readings = np.asarray(readings)
    unit, step = np.indices(readings.shape).reshape(2, -1)
    return hsm.Fleet.from_frame(pd.DataFrame({"unit": unit, "time": (step + 1) * gap, "value": readings.ravel()}))


def public_data(*, or_skip=False):
    folder = Path(os.environ.get("HSM_DATA", Path(__file__).parents[3] / "shared" / "data"))
    if not folder.is_dir():
        cause = f"the public data is not in {folder}; set HSM_DATA to its folder"
        if or_skip:
            print(f"skipped: {cause}")
        sys.exit(0 if or_skip else cause)
    return folder


def peak_gigabytes(who):
    return resource.getrusage(who).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def parse_sizes(description, **sizes):
    """A flag for each size, with which to try a benchmark quickly. Targets are meant for the defaults.

    A benchmark that has no use for `units` or `readings` gives them as None.
    """
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, default in {"units": 20, "readings": 200, **sizes}.items():
        if default is not None:
            parser.add_argument(f"--{name}", type=int, default=default, help=f"default: {default}")
    return parser.parse_args()
