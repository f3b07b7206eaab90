"""Plain NumPyro NUTS on every increment, without hsm, with the chains side by side."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_median


def latent_nuts(readings, priors, chains):
    numpyro.set_host_device_count(chains)
    numpyro.enable_x64()

    def noisy_gamma(readings):
        rate = numpyro.sample("rate", dist.LogNormal(*priors["rate"]))
        scale = numpyro.sample("scale", dist.LogNormal(*priors["scale"]))
        noise = numpyro.sample("noise", dist.LogNormal(*priors["noise"]))
        each = dist.Gamma(rate / scale, 1 / scale).expand(readings.shape).to_event(2)
        wear = jnp.cumsum(numpyro.sample("increments", each), axis=1)
        numpyro.sample("readings", dist.Normal(wear, noise).to_event(2), obs=readings)

    def run(seed, warmup, draws):
        kernel = NUTS(noisy_gamma, init_strategy=init_to_median)
        mcmc = MCMC(kernel, num_warmup=warmup, num_samples=draws, num_chains=chains, progress_bar=False)
        mcmc.run(jax.random.key(seed), np.array(readings))
        return {name: np.asarray(mcmc.get_samples(group_by_chain=True)[name]) for name in priors}

    return run
