"""A simulated fleet with two operating regimes, two fault modes, a constant sensor and units that are still running."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.checks import assert_share, assert_within_errors

import hsm
from hsm.models.multi_sensor.learning import learn

SENSORS = [f"s{k}" for k in range(6)]
SIGNATURES = np.array([[6, 4, 0, -3, 0, 0], [0, -4, 6, 3, 0, 0]])
REGIMES = np.array([[0, 0, 0, 0, 0, 7], [40, -25, 90, 10, 30, 7]])


def engines(count, seed, seen=lambda rng, life: life):
    """The fleet, with each unit's fault mode and life."""
    rng, frames = np.random.default_rng(seed), []
    modes, lives = rng.integers(2, size=count), np.round(rng.lognormal(np.log(80), 0.25, count))
    for unit, (mode, life) in enumerate(zip(modes, lives, strict=True)):
        time = np.arange(1, min(seen(rng, life), life) + 1)
        regime, bend = rng.integers(2, size=len(time)), rng.lognormal(np.log(3), 0.15)
        wear = np.expm1(bend * time / life) / np.expm1(bend)
        noise = (rng.normal(0, 0.3, 6) + rng.normal(0, 1, (len(time), 6))) * [1, 1, 1, 1, 1, 0]
        values = REGIMES[regime] + np.outer(wear, SIGNATURES[mode]) + noise
        about = {"unit": unit, "time": time, "load": regime + rng.normal(0, 0.002, len(time)), "failed": time == life}
        frames.append(pd.DataFrame(values, columns=SENSORS).assign(**about))
    return hsm.Fleet.from_frame(pd.concat(frames), value=SENSORS, inputs="load"), modes, lives


@pytest.fixture(scope="module")
def training():
    return engines(60, 0, lambda rng, life: rng.uniform(60, 160))


@pytest.fixture(scope="module")
def fit(training):
    return hsm.fit("auto", training[0])


def test_it_finds_the_regimes_and_modes_and_drops_the_constant_sensor(training):
    fleet, _, lives = training
    learned = learn(fleet, None, None)
    assert len(learned.baseline.terms.regimes) == learned.choice.modes == 2
    assert not learned.projection.weights[-1].any()
    assert 10 < (~fleet.failed).sum() < 30
    # Without the units that are still running, lives would look shorter.
    log_life = learned.modes.shares @ learned.modes.means[:, -1]
    assert_within_errors(log_life, np.log(lives).mean(), 0.05 * np.sqrt((~fleet.failed).sum()) / len(lives))


def test_intervals_cover_and_beat_the_lives_alone(fit):
    fleet, _, lives = engines(100, 1, lambda rng, life: 50)
    found = fit.predict(fleet).summary()[~fleet.failed]
    truth = lives[~fleet.failed] - 50
    assert "auto chose multi-sensor" in fit.reason
    assert_share(((found["rul_q05"] <= truth) & (truth <= found["rul_q95"])).to_numpy(), 0.9)
    assert np.abs(found["rul_q50"] - truth).mean() < 0.7 * np.abs(truth - np.median(truth)).mean()


@pytest.mark.long
def test_a_saved_fit_tells_the_modes_apart_and_reports_health(fit, tmp_path):
    fleet, modes, _ = engines(6, 2, lambda rng, life: 0.9 * life)
    fit.save(tmp_path / "fit.nc")
    loaded = hsm.load(tmp_path / "fit.nc")
    found = loaded.states(fleet).query("variable == 'mode'").groupby("unit", sort=False)["mean"].last().to_numpy()
    assert np.abs(found - modes).max() < 0.1 or np.abs(1 - found - modes).max() < 0.1
    hsm.report.write_report(loaded, tmp_path / "report.html", fleet=fleet)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Most probable mode" in page
    assert "Forecasts hold load at" in page
    assert "overdue" not in page


def test_the_units_of_sensors_and_time_do_not_matter(training):
    fleet = training[0]
    rescaled = replace(fleet, time=1e6 * fleet.time, values=3 - 1e-6 * fleet.values)
    first, second = (learn(units, 2, 2).modes for units in (fleet, rescaled))
    np.testing.assert_allclose(second.means[:, -1] - first.means[:, -1], np.log(1e6), atol=1e-4)
    np.testing.assert_allclose(second.covariances[:, -2:, -2:], first.covariances[:, -2:, -2:], rtol=1e-3)


def test_it_takes_no_threshold_and_does_not_simulate_sensors(fit):
    with pytest.raises(hsm.ModelError, match="takes no threshold"):
        fit.with_threshold(1.0)
    with pytest.raises(hsm.ModelError, match="cannot simulate"):
        fit.simulate()


def test_too_few_failures_are_explained():
    with pytest.raises(hsm.DataError, match="at least 5 failed units with readings, but this fleet has 0"):
        hsm.fit("multi-sensor", engines(8, 0, lambda rng, life: 20)[0])
