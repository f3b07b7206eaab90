"""Small models as users would declare them."""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

import hsm
from support.checks import fleet_of


def gamma_wear(fleet):
    rate, scale, noise = (numpyro.sample(name, dist.LogNormal(-1.0, 1.0)) for name in ("rate", "scale", "noise"))

    def advance(state, step):
        return {"wear": state["wear"] + numpyro.sample("growth", dist.Gamma(rate * step.dt / scale, 1 / scale))}

    hsm.state_space(
        fleet,
        lambda traits: {"wear": 0},
        advance,
        lambda state, step: dist.Normal(state["wear"], noise),
        fails=hsm.Threshold("wear", above=5.0),
    )


def gamma_fleet(rate, scale, noise, units=4, readings=30):
    rng = np.random.default_rng(0)
    wear = rng.gamma(rate / scale, scale, (units, readings)).cumsum(axis=1)
    return fleet_of(np.arange(1, readings + 1), wear + noise * rng.standard_normal(wear.shape))


def random_walk(drift=lambda x, step: 0.0, measure=lambda x: dist.Normal(x, 0.3), step_sd=0.5, **options):
    """A model without parameters, of a Gaussian walk from 0."""

    def model(fleet):
        def advance(state, step):
            mean = state["x"] + drift(state["x"], step) * step.dt
            return {"x": numpyro.sample("x", dist.Normal(mean, step_sd * jnp.sqrt(step.dt)))}

        hsm.state_space(fleet, lambda traits: {"x": 0.0}, advance, lambda state, step: measure(state["x"]), **options)

    return model


def walk_covariance(times, step_sd=0.5, noise=0.3):
    return step_sd**2 * np.minimum.outer(times, times) + noise**2 * np.eye(len(times))
