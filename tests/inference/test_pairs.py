"""Every cell of the table in docs/inference.md."""

import re
from pathlib import Path

import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from support.wear import gamma_fleet

import hsm
from hsm.inference import GridFilter, ParticleFilter

FLEET = gamma_fleet(0.5, 0.1, 0.2, units=3, readings=5)
FILTERS = {
    "kalman": "kalman",
    "grid": GridFilter(16),
    "particle": ParticleFilter(64),
    "latent": "latent",
    "extended": "extended",
}


def level_and_slope():
    noise = numpyro.sample("noise", dist.LogNormal(-1.5, 0.5))
    return hsm.models.LinearSystem(
        dynamics=[[0, 1], [0, 0]],
        diffusion=[0.2, 0.05],
        sensors=[[1, 0]],
        noise=noise,
        start=[0, 0.5],
        start_spread=0.1,
    )


MODELS = {
    "hidden-gamma": hsm.models.hidden_gamma(threshold=5.0),
    "inverse-gaussian": hsm.models.inverse_gaussian(threshold=5.0),
    "wiener": hsm.models.wiener(threshold=5.0),
    "linear_gaussian": hsm.models.linear_gaussian(
        level_and_slope, states=["level", "slope"], fails=hsm.Threshold("level", above=5.0)
    ),
}


def cells():
    lines = (Path(__file__).parents[2] / "docs" / "inference.md").read_text().splitlines()
    rows = [[cell.strip(" `") for cell in line[1:-1].split("|")] for line in lines if line.startswith("|")]
    filters = next(row[1:] for row in rows if row[0] == "Model")
    for row in rows:
        if (model := row[0].split("`")[0]) in MODELS:
            for filter, cell in zip(filters, row[1:], strict=True):
                for method in ("nuts", "pmmh", "smc", "map", "em"):
                    yield model, filter, method, method in re.findall(r"\w+", cell)


def case(model, filter, method):
    """Every filter serves wiener, so its row has every pair. Other tests run NUTS and the Kalman filter."""
    short = model == "wiener" and filter != "kalman" and method != "nuts"
    return pytest.param(model, filter, method, marks=() if short else pytest.mark.long)


def test_the_table_is_whole_and_what_it_leaves_out_is_refused():
    assert len([*cells()]) == len(MODELS) * len(FILTERS) * 5
    for model, filter, method, listed in cells():
        if not listed:
            with pytest.raises(hsm.ModelError, match="These pairs of method and filter serve this model"):
                hsm.fit(MODELS[model], FLEET, method=method, filter=filter)


@pytest.mark.filterwarnings("ignore::hsm.HsmWarning")
@pytest.mark.parametrize(("model", "filter", "method"), [case(*cell) for *cell, listed in cells() if listed])
def test_each_listed_pair_fits(model, filter, method):
    fit = hsm.fit(MODELS[model], FLEET, method=method, filter=FILTERS[filter], chains=1, draws=40, warmup=40)
    assert (fit.method, fit.filter_name) == (method, filter)
    assert 0.02 < fit.summary()["q50"]["noise"] < 0.6
    assert np.isfinite(fit.to_arviz().log_likelihood["readings"]).all()
