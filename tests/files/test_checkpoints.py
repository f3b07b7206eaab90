import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
import xarray as xr
from support.checks import fleet_of
from support.wear import random_walk

import hsm
from hsm.files import checkpoints

FLEET = fleet_of(np.arange(1.0, 9), np.random.default_rng(0).normal(0.5, 0.5, (4, 8)).cumsum(axis=1))
SHORT = {"chains": 2, "draws": 120, "warmup": 60}

pytestmark = pytest.mark.filterwarnings("ignore:the chains have not converged")


def drifting(fleet):
    rate = numpyro.sample("rate", dist.Normal(0, 1))
    random_walk(lambda x, step: rate)(fleet)


@pytest.fixture
def pieces(monkeypatch):
    """The pieces that are computed. The fit is interrupted instead of the one whose number is `stop`."""
    recall = checkpoints._Pieces.recall

    class Count:
        done, stop = 0, None

    def counting(self, inputs, compute):
        def counted():
            if Count.done == Count.stop:
                raise KeyboardInterrupt
            Count.done += 1
            return compute()

        return recall(self, inputs, counted)

    monkeypatch.setattr(checkpoints._Pieces, "recall", counting)
    return Count


@pytest.mark.parametrize("method", ["nuts", "pmmh", "smc", "map", pytest.param("em", marks=pytest.mark.long)])
def test_a_resumed_fit_does_only_the_rest_and_gives_the_same_draws(method, pieces, tmp_path):
    def fit(**options):
        pieces.done = 0
        return hsm.fit(drifting, FLEET, method=method, filter="kalman", **SHORT, **options)._saved.posterior.groups

    unbroken, _, total = fit(), fit(checkpoint=tmp_path / "whole"), pieces.done
    pieces.stop = total - 2
    with pytest.raises(KeyboardInterrupt):
        fit(checkpoint=tmp_path / "broken")
    pieces.stop = None
    resumed = fit(checkpoint=tmp_path / "broken", resume=True)
    assert pieces.done == 2
    for name, group in unbroken.items():
        xr.testing.assert_identical(resumed[name], group)


def test_a_checkpoint_of_another_fit_is_refused_and_kept(tmp_path):
    hsm.fit(drifting, FLEET, method="map", checkpoint=tmp_path / "kept")
    before = (tmp_path / "kept").read_bytes()
    for fleet, seed in ((FLEET, 1), (FLEET.select(["0"]), 0)):
        with pytest.raises(hsm.HsmError, match="kept: was made with other data, settings, model"):
            hsm.fit(drifting, fleet, method="map", seed=seed, checkpoint=tmp_path / "kept", resume=True)
    assert (tmp_path / "kept").read_bytes() == before
    with pytest.raises(hsm.DataError, match="give the path of its `checkpoint`"):
        hsm.fit(drifting, FLEET, resume=True)


def test_a_fit_outlasts_a_checkpoint_that_cannot_be_written(tmp_path, monkeypatch):
    class Full(checkpoints.Database):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self("PRAGMA max_page_count = 1")

    monkeypatch.setattr(checkpoints, "Database", Full)
    with pytest.warns(hsm.HsmWarning, match="disk is full; the fit goes on without"):
        fit = hsm.fit(drifting, FLEET, method="map", checkpoint=tmp_path / "full")
    assert fit.summary().equals(hsm.fit(drifting, FLEET, method="map").summary())
