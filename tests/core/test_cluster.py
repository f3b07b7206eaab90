"""A real cluster of two processes on loopback, which have none of the tests' modules."""

import os
import signal
import sys
import time

import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
import xarray as xr
from distributed import Client
from support.checks import fleet_of
from support.wear import random_walk

import hsm
from hsm.core import cluster
from hsm.core.workers import workers_of

TIMES = np.arange(1.0, 11)
FLEET = fleet_of(TIMES, np.random.default_rng(0).normal(1, 0.5, (9, 10)).cumsum(axis=1))

pytestmark = pytest.mark.filterwarnings("ignore:the chains have not converged")


def own_model(fleet):
    rate = numpyro.sample("rate", dist.LogNormal(0, 1))
    random_walk(lambda x, step: rate, fails=hsm.Threshold("x", above=8.0))(fleet)


@pytest.fixture(scope="module")
def address():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cluster, "cores", lambda: 2)
        patch.setattr(sys, "path", [entry for entry in sys.path if not entry.endswith("tests")])  # workers inherit it
        local = cluster._on_loopback()
    with local:
        yield local.scheduler_address


@pytest.fixture(scope="module")
def fit():
    return hsm.fit(own_model, FLEET, method="map")


@pytest.mark.parametrize("method", ["pmmh", *(pytest.param(name, marks=pytest.mark.long) for name in ("nuts", "smc"))])
def test_chains_on_a_cluster_give_the_same_draws(address, method):
    options = {"method": method, "filter": "kalman", "chains": 3, "draws": 60, "warmup": 60}
    here, there = (hsm.fit(own_model, FLEET, scheduler=scheduler, **options) for scheduler in (None, address))
    xr.testing.assert_identical(*(fit._saved.posterior.groups["posterior"] for fit in (here, there)))


@pytest.mark.long
def test_folds_on_a_cluster_give_the_same_scores(address):
    here, there = (hsm.backtest(own_model, FLEET, method="map", folds=2, scheduler=at) for at in (None, address))
    pd.testing.assert_frame_equal(here.cases, there.cases, check_exact=True)


def test_an_error_in_a_job_reaches_the_user_as_it_is(address):
    def refuse(item):
        raise hsm.DataError(f"unit {item}")

    with workers_of(address) as workers, pytest.raises(hsm.DataError, match="unit 0"):
        [*workers(refuse, range(3))]


def test_a_forecast_is_the_same_however_it_is_split_and_though_a_worker_is_lost(address, fit, monkeypatch):
    expected, killed = fit.predict(FLEET), []
    monkeypatch.setattr(cluster, "_JOBS_A_THREAD", 2)
    with Client(address, set_as_default=False) as client:
        pids = {*client.run(os.getpid).values()}

        def batches(count):
            yield from (range(unit, unit + 1) for unit in range(5))
            killed.append(pids.pop())  # with jobs done, and others under way
            os.kill(killed[0], signal.SIGKILL)
            time.sleep(0.1)
            yield range(5, count)

        monkeypatch.setattr("hsm.prognosis.forecasting.batches", batches)
        found = fit.predict(FLEET, scheduler=client)
    assert killed
    np.testing.assert_array_equal(found.remaining_life, expected.remaining_life)
    pd.testing.assert_frame_equal(found.summary(), expected.summary(), check_exact=True)


@pytest.mark.long
def test_a_scheduler_that_is_not_there_is_named(fit, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 0.2)
    with cluster.distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as gone:
        address = gone.scheduler_address
        with pytest.raises(hsm.HsmError, match="the cluster has no workers"):
            fit.predict(scheduler=address)
    with pytest.raises(hsm.HsmError, match="no Dask scheduler answers at"):
        fit.predict(scheduler=address)
