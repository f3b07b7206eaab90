"""Simulation-based calibration (Talts et al. 2018), with fleets simulated by NumPy and not by hsm.

If the truth is drawn from the prior, its rank among the posterior's draws is uniform, and so is the place of a unit's
true remaining life in its forecast.
"""

import warnings

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from scipy import optimize, stats

import hsm

RANKS, THINNING = 40, 5


def drawn(priors, rng):
    return {name: rng.lognormal(np.log(median), sd) for name, (median, sd) in priors.items()}


def declared(priors):
    return {name: dist.LogNormal(np.log(median), sd) for name, (median, sd) in priors.items()}


class UnitRates:
    priors = {"rate": (1.0, 0.3), "scale": (0.2, 0.5), "noise": (0.3, 0.4), "rate_spread": (0.3, 0.4)}  # noqa: RUF012
    model = hsm.models.hidden_gamma(threshold=15.0, direction="rising", unit_rates=True, start=0.0, **declared(priors))

    @staticmethod
    def simulate(rng, rate, scale, noise, rate_spread):
        """The readings, and the true remaining life of each unit that is still running."""
        frames, lives = [], {}
        for unit in "abcde":
            own, times = rate * rng.lognormal(-(rate_spread**2) / 2, rate_spread), np.sort(rng.uniform(0.2, 6, 5))
            wear = rng.gamma(own * np.diff(times, prepend=0) / scale, scale).cumsum()
            frames.append(pd.DataFrame({"unit": unit, "time": times, "value": rng.normal(wear, noise)}))
            left, luck = 15 - wear[-1], rng.random()

            def short(time, own=own, left=left, luck=luck):
                return stats.gamma.sf(left, own * time / scale, scale=scale) - luck

            lives[unit] = optimize.brentq(short, 1e-9, 1e4) if left > 0 else 0.0
        return pd.concat(frames), lives


class RisingHazard:
    priors = {"drift": (0.4, 0.3), "noise": (0.3, 0.4), "base_rate": (0.04, 0.6)}  # noqa: RUF012

    @staticmethod
    def model(fleet):
        drift, noise, base_rate = (numpyro.sample(*prior) for prior in declared(RisingHazard.priors).items())

        def advance(state, step):
            return {"x": state["x"] + numpyro.sample("dx", dist.Normal(drift * step.dt, 0.3 * jnp.sqrt(step.dt)))}

        hsm.state_space(
            fleet,
            lambda traits: {"x": 0.0},
            advance,
            lambda state, step: dist.Normal(state["x"], noise),
            fails=hsm.Hazard(lambda state, step: base_rate * jnp.exp(state["x"])),
            max_step=0.5,
        )

    @staticmethod
    def simulate(rng, drift, noise, base_rate):
        frames, lives, dt = [], {}, 0.005
        for unit in "abcdefgh":
            path = rng.normal(drift * dt, 0.3 * np.sqrt(dt), 40_000).cumsum()
            end = np.searchsorted((base_rate * np.exp(path) * dt).cumsum(), rng.exponential())
            visits = np.array([159, 399, 579, 999])
            seen = np.append(visits[visits < end], end)[:4]
            readings = {"time": (seen + 1) * dt, "value": rng.normal(path[seen], noise), "failed": seen == end}
            frames.append(pd.DataFrame({"unit": unit} | readings))
            if end > visits[-1]:
                lives[unit] = (end - visits[-1]) * dt
        return pd.concat(frames), lives


def replicate(case, index):
    """The rank of each true parameter, and the place of each true remaining life in its forecast."""
    rng = np.random.default_rng(index)
    truth = drawn(case.priors, rng)
    frame, lives = case.simulate(rng, **truth)
    settings = {"chains": 1, "draws": (RANKS - 1) * THINNING, "warmup": 80, "seed": index}
    with warnings.catch_warnings(action="ignore", category=hsm.HsmWarning):  # a chain this short is below the usual ESS
        fit = hsm.fit(case.model, hsm.Fleet.from_frame(frame), filter=hsm.inference.GridFilter(24), **settings)
    posterior, forecast = fit.to_arviz().posterior, fit.predict(draws=1024, seed=index)
    ranks = {name: int((posterior[name][0, ::THINNING] < value).sum()) for name, value in truth.items()}
    paths = dict(zip(forecast.units, forecast.remaining_life, strict=True))
    return ranks, [np.mean(paths[u] < life) + rng.random() * np.mean(paths[u] == life) for u, life in lives.items()]


def calibrate(case, replicates):
    """For each parameter the p-value of uniform ranks, and the coverage of 90% intervals with its standard error."""
    ranks, places = zip(*(replicate(case, index) for index in range(replicates)), strict=True)
    bins = 10 if replicates >= 50 else 4
    counts = {name: np.bincount([rank[name] * bins // RANKS for rank in ranks], minlength=bins) for name in case.priors}
    covered = np.array([sum(0.05 <= place <= 0.95 for place in each) for each in places])
    cases = np.array([len(each) for each in places])
    error = np.sqrt(((covered - 0.9 * cases) ** 2).sum()) / cases.sum()  # the units of one fleet are not independent
    return {name: stats.chisquare(count).pvalue for name, count in counts.items()}, covered.sum() / cases.sum(), error
