"""A linear-Gaussian model as a user would declare it, and its exact answers from dense matrices."""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from scipy import stats

import hsm

PULL, GAINS, START, START_SD = 0.3, np.array([1.0, -0.5]), 1.0, 0.7
PARAMS = {"diffusion": 0.6, "noise": 0.4}


def relaxing(fleet):
    """The state relaxes towards the load, and two sensors read it."""
    diffusion = numpyro.sample("diffusion", dist.HalfNormal(1.0))
    noise = numpyro.sample("noise", dist.LogNormal(-1.0, 0.7))

    def start(traits):
        return {"x": numpyro.sample("x0", dist.Normal(START, START_SD))}

    def advance(state, step):
        kept = jnp.exp(-PULL * step.dt)
        mean = kept * state["x"] + (1 - kept) * step.inputs["load"]
        return {"x": numpyro.sample("x", dist.Normal(mean, diffusion * jnp.sqrt((1 - kept**2) / (2 * PULL))))}

    def measure(state, step):
        return dist.Normal(GAINS * state["x"], noise)

    hsm.state_space(fleet, start, advance, measure, fails=hsm.Threshold("x", above=4.0))


def state_moments(times, loads, diffusion):
    means, last, mean = [], 0.0, START
    for time, load in zip(times, loads, strict=True):
        mean, last = load + (mean - load) * np.exp(-PULL * (time - last)), time
        means.append(mean)
    both, apart = np.exp(-PULL * np.add.outer(times, times)), np.exp(-PULL * np.abs(np.subtract.outer(times, times)))
    return np.array(means), START_SD**2 * both + diffusion**2 / (2 * PULL) * (apart - both)


def joint(fleet, rows, diffusion, noise):
    """The states' mean and covariance, the matrix that maps them to the readings present, and those readings."""
    mean, covariance = state_moments(fleet.time[rows], fleet.inputs["load"][rows], diffusion)
    seen = ~np.isnan(fleet.values[rows].ravel())
    return mean, covariance, np.kron(np.eye(len(mean)), GAINS[:, None])[seen], fleet.values[rows].ravel()[seen]


def dense_log_likelihood(fleet, diffusion, noise):
    terms = []
    for rows in fleet.rows:
        mean, covariance, reads, readings = joint(fleet, rows, diffusion, noise)
        spread = reads @ covariance @ reads.T + noise**2 * np.eye(len(readings))
        residual = readings - reads @ mean
        terms.append(-(np.linalg.slogdet(2 * np.pi * spread)[1] + residual @ np.linalg.solve(spread, residual)) / 2)
    return np.array(terms)


def dense_states(fleet, rows, diffusion, noise):
    """The mean and standard deviation of the states at some rows, given the readings in those rows."""
    mean, covariance, reads, readings = joint(fleet, rows, diffusion, noise)
    gain = covariance @ reads.T @ np.linalg.inv(reads @ covariance @ reads.T + noise**2 * np.eye(len(readings)))
    return mean + gain @ (readings - reads @ mean), np.sqrt(np.diag(covariance - gain @ reads @ covariance))


def quadrature(fleet, points=70):
    """The posterior on a grid of the parameters' logs: their values, its weights and the log evidence."""
    logs = np.linspace(-7, 1.5, 2 * points), np.linspace(-3.5, 1, points)
    diffusion, noise = np.meshgrid(*map(np.exp, logs), indexing="ij")
    log_density = np.vectorize(lambda *both: dense_log_likelihood(fleet, *both).sum())(diffusion, noise)
    log_density += stats.halfnorm.logpdf(diffusion) + np.log(diffusion) + stats.norm.logpdf(np.log(noise), -1, 0.7)
    weights = np.exp(log_density) * np.diff(logs[0])[0] * np.diff(logs[1])[0]
    return {"diffusion": diffusion, "noise": noise}, weights / weights.sum(), np.log(weights.sum())


def ragged_fleet():
    """Irregular and repeated times, a reading at time 0, missing sensors, an empty row and a lone reading."""
    rng, frames = np.random.default_rng(0), []
    for unit, times in enumerate([[0, 0.4, 1.5, 1.5, 3, 3.2], [0.8, 2, 2.5, 6], [1.1], [0.3, 0.9, 4]]):
        times, loads = np.array(times, float), rng.uniform(0, 3, len(times))
        states = rng.multivariate_normal(*state_moments(times, loads, PARAMS["diffusion"]), check_valid="ignore")
        a, b = GAINS[:, None] * states + PARAMS["noise"] * rng.standard_normal((2, len(times)))
        frames.append(pd.DataFrame({"unit": unit, "time": times, "load": loads, "a": a, "b": b}))
    frame = pd.concat(frames, ignore_index=True)
    frame.loc[[1, 7, 12], "a"] = np.nan
    frame.loc[[4, 7], "b"] = np.nan
    return hsm.Fleet.from_frame(frame, value=["a", "b"], inputs="load")
