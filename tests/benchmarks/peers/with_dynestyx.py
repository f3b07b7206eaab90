"""The noisy gamma process in dynestyx, under its particle filter, in JAX's default single precision."""

import dynestyx as dsx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from dynestyx.inference.filters import PFConfig, PFResamplingConfig


def noisy_gamma(rate, scale, noise):
    def advance(x, u, t_now, t_next):
        increment = dist.Gamma(rate * (t_next - t_now) / scale * jnp.ones(1), 1 / scale)
        return dist.TransformedDistribution(increment, dist.transforms.AffineTransform(x, 1.0)).to_event(1)

    def measure(x, u, t):
        return dist.Normal(x, noise).to_event(1)

    return dsx.DynamicalModel(advance(jnp.zeros(1), None, 0.0, 1.0), advance, measure)


def bootstrap_filter(readings, params, size):
    readings = jnp.array(readings)[..., None]
    times = jnp.arange(1.0, readings.shape[1] + 1)
    resampling = PFResamplingConfig(differential_method="straight_through")  # no gradient is wanted

    @jax.jit
    def by_unit(params, readings, key):
        def of_unit(unit):
            config = PFConfig(n_particles=size, ess_threshold_ratio=0.5, resampling_method=resampling, crn_seed=unit[1])
            with dsx.Filter(filter_config=config):
                return dsx.condition("wear", noisy_gamma(**params), obs_times=times, obs_values=unit[0]).marginal_loglik

        return jax.lax.map(of_unit, (readings, jax.random.split(key, len(readings))))

    return lambda seed: np.asarray(by_unit(params, readings, jax.random.key(seed)))
