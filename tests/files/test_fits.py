import resource
from dataclasses import replace

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
import xarray as xr

import hsm
from hsm.core.arviz_versions import arviz
from hsm.files.fits import read_fit, write_fit
from hsm.models.catalogue import rebuild

UNITS = ("007", "7", "NA", "a/b, c", "Pumpe Süd 泵", " padded ")
GROUPS = "posterior sample_stats log_likelihood posterior_predictive prior prior_predictive observed_data constant_data"


@pytest.fixture(scope="module")
def fleet():
    wear = np.random.default_rng(0).normal(1, 0.2, (len(UNITS), 8)).cumsum(axis=1)
    wear[1, 3] = np.nan
    unit, step = np.indices(wear.shape).reshape(2, -1)
    columns = {"pump": np.array(UNITS)[unit], "time": step + 1.0, "gap (µm)": wear.ravel(), "in/out": step % 2}
    frame = pd.DataFrame(columns | {"failed": unit == 2})
    return hsm.Fleet.from_frame(frame[1:], unit="pump", value="gap (µm)", inputs="in/out")


@pytest.fixture(scope="module")
def fit(fleet):
    model = hsm.models.wiener(threshold=20.0, rate=dist.Gamma(4.0, 3.0), start=0.0)
    with pytest.warns(hsm.HsmWarning):  # too few draws to converge, so that there is a warning to keep
        return hsm.fit(model, fleet, chains=2, draws=30)


@pytest.fixture(scope="module")
def path(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("fits") / "fit.nc"
    fit.save(path)
    return path


@pytest.fixture(scope="module")
def loaded(path):
    return hsm.load(path)


@pytest.mark.parametrize("group", GROUPS.split())
def test_draws_come_back(fit, loaded, group):
    xr.testing.assert_equal(loaded.to_arviz()[group], fit.to_arviz()[group])


def test_the_fleet_comes_back_with_its_odd_names(fleet, loaded):
    assert set(loaded.fleet.units) == set(UNITS)
    pd.testing.assert_frame_equal(loaded.fleet.to_frame(), fleet.to_frame(), check_exact=True)
    assert loaded.fleet.read_options == fleet.read_options


@pytest.mark.parametrize(
    "name", ["model_name", "method", "filter_name", "reason", "diagnostics", "approximations", "warnings"]
)
def test_the_account_of_the_inference_comes_back(fit, loaded, name):
    assert getattr(loaded, name) == getattr(fit, name)


def test_the_forecast_is_the_same(fit, loaded):
    np.testing.assert_array_equal(loaded.predict().remaining_life, fit.predict().remaining_life)


def test_the_model_is_rebuilt_with_its_priors_and_scales(path, fleet):
    model = rebuild(read_fit(path).model, None)
    assert (model.overrides["rate"].concentration, model.overrides["rate"].rate, model.overrides["start"]) == (4, 3, 0)
    other = replace(fleet, values=1000 * fleet.values)
    assert model.scaled_to(other).scales == hsm.models.wiener(threshold=20.0).scaled_to(fleet).scales


def test_a_later_threshold_is_saved(fit, tmp_path):
    later = fit.with_threshold(40)
    later.save(tmp_path / "later.nc")
    lives = hsm.load(tmp_path / "later.nc").predict().remaining_life
    np.testing.assert_array_equal(lives, later.predict().remaining_life)
    assert np.median(lives) == pytest.approx(32, rel=0.1)


def test_a_later_threshold_that_the_values_move_away_from_is_explained(loaded):
    with pytest.warns(hsm.HsmWarning, match="away from the threshold -20"):
        loaded.with_threshold(-20)


def test_arviz_opens_the_file_as_it_is(fit, path):
    opened = arviz().from_netcdf(path)
    summary = arviz().summary(opened, kind="stats", round_to="none")
    np.testing.assert_allclose(summary["mean"][fit.summary().index], fit.summary()["mean"])
    assert tuple(opened["log_likelihood"]["unit"].to_numpy()) == fit.fleet.units


@pytest.mark.parametrize("name", ["wear/rate", "in%2Fout/h_effect", " =load %\x1b\n_effect"])
def test_a_site_that_is_named_for_a_scope_or_a_column_keeps_its_name(path, tmp_path, name):
    saved = read_fit(path)
    groups = {"posterior": saved.posterior.groups["posterior"].rename(rate=name)}
    write_fit(tmp_path / "scoped.nc", saved._replace(posterior=replace(saved.posterior, groups=groups)))
    xr.testing.assert_equal(read_fit(tmp_path / "scoped.nc").posterior.groups["posterior"], groups["posterior"])


def test_a_file_can_be_replaced_by_the_fit_that_was_loaded_from_it(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    hsm.load(tmp_path / "fit.nc").save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(hsm.load(tmp_path / "fit.nc").summary(), fit.summary())


@pytest.mark.parametrize("change", [{"name": "later"}, {"priors": {"rate": {"family": "Later"}}}])
def test_a_model_that_only_a_later_release_has_is_explained(path, tmp_path, change):
    saved = read_fit(path)
    write_fit(tmp_path / "later.nc", saved._replace(model=saved.model | change))
    with pytest.raises(hsm.DataError, match=r"later\.nc: this hsm cannot rebuild its model .* upgrade hsm"):
        hsm.load(tmp_path / "later.nc")


def test_a_name_that_netcdf_would_cut_short_is_refused(path, tmp_path):
    saved = read_fit(path)
    fleet = replace(saved.fleet, units=("a\0", *saved.fleet.units[1:]))
    with pytest.raises(hsm.DataError, match=r"the name 'a\\x00' has a character"):
        write_fit(tmp_path / "fit.nc", saved._replace(fleet=fleet))


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.9])
@pytest.mark.parametrize("filler", [b"", b"\0"], ids=["shorter", "zeros"])
def test_a_file_that_was_cut_short_is_said_to_be(path, tmp_path, share, filler):
    content = path.read_bytes()
    kept = int(share * len(content))
    (tmp_path / "cut.nc").write_bytes(content[:kept] + filler * (len(content) - kept))
    with pytest.raises(hsm.DataError, match=r"cut\.nc: not a fit file, or one that was cut short"):
        hsm.load(tmp_path / "cut.nc")


def test_a_write_that_runs_out_of_room_leaves_the_earlier_file(fit, path, tmp_path):
    (target := tmp_path / "fit.nc").write_text("old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size // 2, limits[1]))
    try:
        with pytest.raises(hsm.DataError, match=r"cannot write .*fit\.nc: File too large"):
            fit.save(target)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
