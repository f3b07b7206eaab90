import numpy as np
import pytest
from support.wear import gamma_fleet, gamma_wear

import hsm
from hsm.inference import GridFilter, ParticleFilter

pytestmark = pytest.mark.filterwarnings("ignore::hsm.HsmWarning")
FLEET = gamma_fleet(0.1, 0.2, 0.3, readings=100)


@pytest.mark.parametrize(
    ("filter", "warning"),
    [
        (GridFilter(8), "too coarse.*GridFilter(32)"),
        pytest.param(ParticleFilter(8), "weights collapse.*Use ParticleFilter(", marks=pytest.mark.long),
    ],
)
def test_a_filter_that_is_too_small_leaves_a_warning_in_the_fit_file(filter, warning, tmp_path):
    hsm.fit(gamma_wear, FLEET, method="pmmh", filter=filter, draws=100, warmup=90).save(tmp_path / "fit.nc")
    assert any(all(part in kept for part in warning.split(".*")) for kept in hsm.load(tmp_path / "fit.nc").warnings)


@pytest.mark.long
def test_pmmh_chooses_particles_for_a_variance_near_one_and_keeps_its_estimate():
    fit = hsm.fit(gamma_wear, FLEET, method="pmmh", draws=100, warmup=150)
    assert 0.2 < fit.diagnostics["likelihood_variance"] < 3
    stats = fit.to_arviz().sample_stats
    stayed = ~stats["accepted"].to_numpy()[:, 1:]
    assert stayed.any()
    assert (np.diff(stats["lp"].to_numpy())[stayed] == 0).all()
