"""Fatigue cracks that grow faster as they lengthen, each at its own speed.

    hsm fit cracks.csv --model examples/crack_growth.py:crack_growth --out fit.nc

The constants suit lengths in inches, from 0.9 to failure at 1.6, and time in millions of cycles.
"""

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

import hsm


def crack_growth(fleet):
    speed = numpyro.sample("speed", dist.LogNormal(1.5, 1.0))
    spread = numpyro.sample("spread", dist.HalfNormal(0.5))
    scale = numpyro.sample("scale", dist.HalfNormal(0.01))
    noise = numpyro.sample("noise", dist.HalfNormal(0.01))

    def traits():  # optional: drawn once for each unit
        return {"speed": numpyro.sample("unit_speed", dist.LogNormal(jnp.log(speed), spread))}

    def start(traits):
        return {"length": 0.9}

    def advance(state, step):
        mean = step.traits["speed"] * state["length"] ** 2.5 * step.dt
        return {"length": state["length"] + numpyro.sample("growth", dist.Gamma(mean / scale, 1 / scale))}

    def measure(state, step):
        return dist.Normal(state["length"], noise)

    hsm.state_space(fleet, start, advance, measure, traits=traits, fails=hsm.Threshold("length", above=1.6))
