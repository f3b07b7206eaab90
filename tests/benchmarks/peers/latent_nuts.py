"""Plain NumPyro NUTS on every increment, without hsm. It reads a request as JSON, and writes its time and draws."""

import json
import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_median

CHAINS = 2


def noisy_gamma(readings):
    rate = numpyro.sample("rate", dist.LogNormal(-2.0, 1.0))
    scale = numpyro.sample("scale", dist.LogNormal(-2.0, 1.0))
    noise = numpyro.sample("noise", dist.LogNormal(-1.0, 1.0))
    increments = numpyro.sample("increments", dist.Gamma(rate / scale, 1 / scale).expand(readings.shape).to_event(2))
    numpyro.sample("readings", dist.Normal(jnp.cumsum(increments, axis=1), noise).to_event(2), obs=readings)


def sample(readings, warmup, draws):
    kernel = NUTS(noisy_gamma, init_strategy=init_to_median)
    mcmc = MCMC(kernel, num_warmup=warmup, num_samples=draws, num_chains=CHAINS, progress_bar=False)
    mcmc.run(jax.random.key(0), np.array(readings))
    chains = mcmc.get_samples(group_by_chain=True)
    return {name: chains[name].tolist() for name in ("rate", "scale", "noise")}


if __name__ == "__main__":
    numpyro.set_host_device_count(CHAINS)
    numpyro.enable_x64()
    jax.config.update("jax_enable_compilation_cache", False)
    request, began = json.load(sys.stdin), time.perf_counter()
    chains = sample(**request)
    json.dump([time.perf_counter() - began, chains], sys.stdout)
