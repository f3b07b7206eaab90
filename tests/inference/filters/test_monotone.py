"""The particle filter's two aids for wear that only grows."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.checks import assert_unbiased
from support.wear import gamma_fleet, gamma_wear

import hsm
from hsm.inference import GridFilter, ParticleFilter
from hsm.inference.filters.resampling import favouring_edge


@pytest.mark.parametrize("scale", [0.1, 2.0], ids=["steady", "rare jumps"])
def test_the_truncated_proposal_and_the_protected_edge_leave_the_likelihood_unbiased(scale):
    fleet, params = gamma_fleet(0.5, scale, 0.3, readings=12), {"rate": 0.5, "scale": scale, "noise": 0.3}
    truth = hsm.log_likelihood(gamma_wear, fleet, params, filter=GridFilter(256))
    assert_unbiased(gamma_wear, fleet, params, ParticleFilter(256, truncated=True, protect="wear"), truth, repeats=200)


@given(st.integers(0, 1000), st.floats(0.1, 30))
def test_the_edge_is_favoured_and_no_weight_grows_by_over_a_third(seed, sharpness):
    rng = np.random.default_rng(seed)
    wear = rng.normal(size=64)
    with jax.enable_x64(True):
        log_weights = np.asarray(jax.nn.log_softmax(-sharpness * wear**2 / 8))
        chances = np.exp(favouring_edge(log_weights, wear))
    assert chances.sum() == pytest.approx(1)
    assert chances @ wear < np.exp(log_weights) @ wear
    assert (np.exp(log_weights) <= 4 / 3 * chances + 1e-12).all()


def test_a_state_to_protect_must_exist():
    params = {"rate": 0.5, "scale": 0.1, "noise": 0.3}
    with pytest.raises(hsm.ModelError, match=r"`protect` must name one of the states \['wear'\]"):
        hsm.log_likelihood(gamma_wear, gamma_fleet(0.5, 0.1, 0.3), params, filter=ParticleFilter(protect="x"))
