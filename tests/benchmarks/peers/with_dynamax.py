"""The local linear trend in dynamax: `lgssm_filter` under `vmap` and `jit`, in double precision."""

import jax
import jax.numpy as jnp
from dynamax.linear_gaussian_ssm import lgssm_filter
from dynamax.linear_gaussian_ssm.inference import make_lgssm_params


def log_likelihood(params, readings):
    """dynamax starts at the first reading, one step after the known level and slope."""
    dynamics, covariance = (
        jnp.array([[1.0, 1.0], [0.0, 1.0]]),
        jnp.diag(jnp.array([params["jitter"], params["bend"]]) ** 2),
    )
    model = make_lgssm_params(
        initial_mean=dynamics @ jnp.array([0.0, params["rate"]]),
        initial_cov=covariance,
        dynamics_weights=dynamics,
        dynamics_cov=covariance,
        emissions_weights=jnp.array([[1.0, 0.0]]),
        emissions_cov=params["noise"] ** 2 * jnp.eye(1),
    )
    return jax.vmap(lambda unit: lgssm_filter(model, unit).marginal_loglik)(readings).sum()


def kalman_gradient(readings, params, mode, calls):
    jax.config.update("jax_enable_x64", True)
    readings = jnp.array(readings)[..., None]
    both = jax.jit(getattr(jax, mode)(lambda *arguments: (log_likelihood(*arguments),) * 2, has_aux=True))
    return lambda seed: [jax.device_get(jax.tree.leaves(both(params, readings))) for _ in range(calls)][-1]
