"""A user's file of models."""

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

import hsm


def loaded(fleet):
    _declare(fleet, lambda rate, step: dist.Normal(rate * step.inputs["load"] * step.dt, 0.2 * jnp.sqrt(step.dt)))


def wiener(fleet):
    """Has the name of a built-in model."""
    loaded(fleet)


def skewed(fleet):
    _declare(fleet, lambda rate, step: dist.Gamma(rate * step.dt, 1.0))


def undefined_after_5(fleet):
    _declare(fleet, lambda rate, step: dist.Normal(rate * step.dt, jnp.sqrt(5.5 - step.time)))


def misspelt(fleet):
    _declare(fleet, lambda rate, step: dist.Normal(rate * step.inputs["laod"], 1.0))


def with_another_parameter(fleet):
    numpyro.sample("spare", dist.Normal())
    loaded(fleet)


def _declare(fleet, increment):
    rate = numpyro.sample("rate", dist.LogNormal(0, 1))

    def advance(state, step):
        return {"wear": state["wear"] + numpyro.sample("increment", increment(rate, step))}

    def measure(state, step):
        return dist.Normal(state["wear"], 0.1)

    hsm.state_space(fleet, lambda traits: {"wear": 0.0}, advance, measure, fails=hsm.Threshold("wear", above=30.0))
