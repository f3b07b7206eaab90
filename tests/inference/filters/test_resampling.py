import jax
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from hsm.core.runtime import compiled
from hsm.inference.filters.resampling import systematic

UNIFORMS = (np.arange(500) + 0.5) / 500
for_every_uniform = compiled(lambda weights: jax.vmap(systematic, (None, 0))(weights, UNIFORMS))


@given(arrays(float, 37, elements=st.just(0.0) | st.floats(1e-12, 1e3)).filter(np.any))
def test_each_particle_gets_its_share_of_children(weights):
    children = np.array([np.bincount(parents, minlength=37) for parents in for_every_uniform(weights)])
    shares = 37 * weights / weights.sum()
    assert (np.abs(children - shares) < 1 + 1e-9).all()
    assert not children[:, weights == 0].any()
    np.testing.assert_allclose(children.mean(axis=0), shares, atol=2 / len(UNIFORMS))
