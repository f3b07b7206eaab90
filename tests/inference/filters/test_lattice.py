import numpy as np
import numpyro.distributions as dist
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hsm
from hsm.core.runtime import compiled
from hsm.inference.filters.lattice import Law, masses

NODES = np.arange(-2000.0, 2000)
on_nodes = compiled(lambda law: masses(law, NODES[0], 1.0, len(NODES)))


@pytest.mark.parametrize(
    "family",
    [
        lambda shape, scale: dist.Gamma(shape, 1 / scale),
        lambda shape, scale: hsm.InverseGaussian(shape * scale, shape**2 * scale),
        lambda shape, scale: dist.Normal(shape * scale, shape**0.5 * scale),
    ],
    ids=["gamma", "inverse Gaussian", "normal"],
)
@given(
    log_shape=st.floats(-3, 2), log_scale=st.floats(-3, 1), shift=st.floats(-1, 1), slope=st.sampled_from([-1.0, 1.0])
)
def test_masses_keep_the_mass_mean_and_variance(family, log_shape, log_scale, shift, slope):
    shape, scale = 10.0**log_shape, 10.0**log_scale
    found = on_nodes(Law(shift, slope, family(shape, scale)))
    deviations = NODES - shift - slope * shape * scale
    moments = [found.sum(), found @ deviations, found @ deviations**2]
    np.testing.assert_allclose(moments, [1, 0, shape * scale**2], atol=2e-3, rtol=2e-3)
