import jax
import jax.numpy as jnp
import numpy as np
from blackjax.mcmc.integrators import IntegratorState
from hypothesis import given
from hypothesis import strategies as st

from hsm.core.runtime import compiled
from hsm.inference.methods.splitting import LEAP, kick_rotate_kick

PHASES = st.lists(st.floats(-2, 2), min_size=4, max_size=4).map(np.array)
CENTRE = np.array([0.5, -1, 0, 0])
ANGLES = st.floats(0.01, LEAP)


def stepper(log_density):
    def step(phase, angle):
        position, momentum = jnp.split(phase, 2)
        state = IntegratorState(position, momentum, log_density(position), (jax.grad(log_density)(position), None))
        return jnp.concatenate(kick_rotate_kick(lambda x: (log_density(x), None), None)(state, angle)[:2])

    return compiled(lambda phase, angle: (step(phase, angle), jax.jacfwd(step)(phase, angle)))


on_a_normal = stepper(lambda x: -((x - CENTRE[:2]) ** 2).sum() / 2)
on_a_banana = stepper(lambda x: -(x[0] ** 2) - jnp.cosh(x[1] - x[0] ** 2 / 4))


@given(PHASES, ANGLES)
def test_the_energy_of_a_normal_of_unit_variance_is_kept_exactly(phase, angle):
    radii = np.linalg.norm([phase, on_a_normal(phase, angle)[0]] - CENTRE, axis=1)
    np.testing.assert_allclose(*radii, atol=1e-12)


@given(PHASES, ANGLES)
def test_a_step_is_reversible_and_keeps_volume_on_any_density(phase, angle):
    there, jacobian = on_a_banana(phase, angle)
    np.testing.assert_allclose(on_a_banana(there, -angle)[0], phase, atol=1e-6)
    np.testing.assert_allclose(np.linalg.det(jacobian), 1, atol=1e-6)
