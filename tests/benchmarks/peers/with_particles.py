"""The noisy gamma process in `particles`: its bootstrap filter, and its PMMH."""

import numpy as np
import particles
from particles import distributions, mcmc, state_space_models, utils


class NoisyGamma(state_space_models.StateSpaceModel):
    def PX0(self):
        return self.PX(0, 0.0)

    def PX(self, t, xp):
        increment = distributions.Gamma(a=self.rate * self.gap / self.scale, b=1 / self.scale)
        return distributions.LinearD(increment, b=xp)

    def PY(self, t, xp, x):
        return distributions.Normal(loc=x, scale=self.noise)


def bootstrap_filter(readings, params, size, processes):
    model = NoisyGamma(**params, gap=1.0)
    units = [state_space_models.Bootstrap(ssm=model, data=np.array(unit)) for unit in readings]

    def run(seed):
        np.random.seed(seed)  # noqa: NPY002 (`particles` draws from the global generator)
        runs = particles.multiSMC(
            fk=units, N=size, nruns=1, nprocs=processes, collect="off", out_func=lambda filter: filter.logLt
        )
        return [one["output"] for one in runs]

    return run


class FleetFilter:
    """In place of `particles.SMC`, which takes one series: a filter for each unit, with their likelihoods joined."""

    def __init__(self, fk, **options):
        units = [state_space_models.Bootstrap(ssm=fk.ssm, data=unit) for unit in fk.data]
        self.filters = [particles.SMC(fk=unit, **options) for unit in units]

    def run(self):
        for filter in self.filters:
            filter.run()
        self.logLt = sum(filter.logLt for filter in self.filters)


def pmmh(readings, gap, priors, size, chains):
    """A chain on each core. Like hsm's, they walk on the parameters' logs, and their proposal is fixed after warm-up.

    They start at the priors' medians.
    """
    prior = distributions.StructDist({name: distributions.Normal(*prior) for name, prior in priors.items()})

    def model(**logs):
        return NoisyGamma(**{name: np.exp(log) for name, log in logs.items()}, gap=gap)

    def walk(start, length, **proposal):
        options = {"ssm_cls": model, "smc_cls": FleetFilter, "prior": prior, "data": np.array(readings), "Nx": size}
        sampler = mcmc.PMMH(niter=length, theta0=np.array([tuple(start)], prior.dtype), **options, **proposal)
        sampler.run()
        return np.column_stack([sampler.chain.theta[name] for name in prior.laws])

    def chain(warmup, draws):
        identity = np.eye(len(priors))
        pilot = walk([priors[name][0] for name in prior.laws], warmup, rw_cov=0.01 * identity)
        covariance = 2.38**2 / len(priors) * np.cov(pilot[warmup // 3 :].T) + 1e-8 * identity
        return np.exp(walk(pilot[-1], draws, adaptive=False, rw_cov=covariance))

    def run(seed, warmup, draws):
        np.random.seed(seed)  # noqa: NPY002
        runs = utils.multiplexer(f=chain, nruns=chains, nprocs=chains, seeding=True, warmup=warmup, draws=draws)
        return dict(zip(prior.laws, np.moveaxis([one["output"] for one in runs], -1, 0), strict=True))

    return run
