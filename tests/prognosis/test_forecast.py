"""Remaining life against closed forms. Readings are few and far apart, so any bias from the time step would show."""

import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import stats
from support.checks import assert_share, assert_within_errors, fleet_of
from support.wear import gamma_wear, random_walk

import hsm

DRAWS = 32768
LEVELS = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98])
AT_ONE = fleet_of([4.0], [1.0])


def exactly(x):
    return dist.Normal(x, 1e-6)


def assert_risk(forecast, times, chances):
    assert_share(forecast.risk(times).to_numpy().T, chances, count=DRAWS)


def passage(distance, drift, sd):
    return stats.invgauss(sd**2 / (distance * drift), scale=distance**2 / sd**2)


@pytest.mark.parametrize(
    ("model", "params", "fleet"),
    [
        (random_walk(lambda x, step: 0.3, exactly, fails=hsm.Threshold("x", above=2.5)), {}, AT_ONE),
        (
            hsm.models.wiener(threshold=-2.5, start=0.0, direction="falling"),
            {"rate": 0.3, "diffusion": 0.5, "noise": 1e-6},
            fleet_of([4.0], [-1.0]),
        ),
        (
            random_walk(lambda x, step: 0.1, exactly, fails=hsm.Threshold("x", above=lambda t: 3.3 - 0.2 * t)),
            {},
            AT_ONE,
        ),
    ],
    ids=["declared", "built in and falling", "moving threshold"],
)
def test_a_wiener_life_is_inverse_gaussian(model, params, fleet):
    forecast, law = hsm.assume(model, fleet, params).predict(draws=DRAWS), passage(1.5, 0.3, 0.5)
    assert_risk(forecast, law.ppf(LEVELS), LEVELS)
    assert_within_errors(forecast.summary()["rul_mean"], law.mean(), law.std() / np.sqrt(DRAWS))


@pytest.mark.parametrize("scale", [0.3, 20.0])
def test_a_gamma_life_follows_sustos_risk_function(scale):
    forecast = hsm.assume(gamma_wear, AT_ONE, {"rate": 0.5, "scale": scale, "noise": 1e-6}).predict(draws=DRAWS)
    times = np.array([1.0, 3.0, 5.5, 7.0, 9.0, 13.0, 30.0])
    assert_risk(forecast, times, stats.gamma.sf(4.0, 0.5 * times / scale, scale=scale))


def test_an_inverse_gaussian_life_follows_its_closed_form_over_long_steps():
    def model(fleet):
        def advance(state, step):
            return {"x": state["x"] + numpyro.sample("dx", hsm.InverseGaussian(0.5 * step.dt, 0.5 * step.dt**2))}

        fails = hsm.Threshold("x", above=4.0)
        hsm.state_space(fleet, lambda _: {"x": 0.0}, advance, lambda state, _: exactly(state["x"]), fails=fails)

    times = np.array([1.0, 3.0, 5.5, 7.0, 9.0, 11.0])
    forecast = hsm.assume(model, AT_ONE, {}).predict(draws=DRAWS)
    assert_risk(forecast, times, stats.invgauss.sf(3.0, 1 / times, scale=0.5 * times**2))


def test_a_two_sided_threshold_gives_the_mean_time_to_leave_a_band():
    model = random_walk(measure=exactly, fails=hsm.Threshold("x", above=3.0, below=-2.0), max_step=1)
    lives = hsm.assume(model, AT_ONE, {}).predict(draws=DRAWS).remaining_life
    assert_within_errors(lives.mean(), 2 * 3 / 0.5**2, lives.std() / np.sqrt(DRAWS))


def test_competing_rules_multiply_their_survival():
    rules = [hsm.Threshold("x", above=2.5), hsm.Hazard(lambda state, step: step.time / 50)]
    model = random_walk(lambda x, step: 0.3, exactly, fails=rules, max_step=0.25)
    times = np.array([0.6, 1.7, 3.1, 6.0, 12.0])
    survival = passage(1.5, 0.3, 0.5).sf(times) * np.exp(-((4 + times) ** 2 - 16) / 100)
    assert_risk(hsm.assume(model, AT_ONE, {}).predict(draws=DRAWS), times, 1 - survival)


def test_future_inputs_follow_a_schedule_and_otherwise_stay_as_they_were():
    model = random_walk(lambda x, step: step.inputs["load"], exactly, step_sd=1e-5, fails=hsm.Threshold("x", above=7.0))
    fit = hsm.assume(model, hsm.Fleet.from_frame(AT_ONE.to_frame().assign(load=0.25), inputs="load"), {})
    schedule = pd.DataFrame({"time": [6.0, 7.0], "load": [3.5, 1.0]})
    medians = [fit.predict(inputs=inputs).summary()["rul_q50"][0] for inputs in (None, {"load": 2}, schedule)]
    np.testing.assert_allclose(medians, [24, 3, 5], rtol=1e-3)
    assert fit.lifetime(inputs={"load": 2}).summary()["rul_q50"][0] == pytest.approx(3.5, rel=1e-3)
    with pytest.raises(hsm.DataError, match="'heat' is not an input"):
        fit.predict(inputs={"heat": 1})


class TestEdges:
    @pytest.fixture
    def fit(self):
        return hsm.assume(random_walk(lambda x, step: 0.3, exactly, fails=hsm.Threshold("x", above=2.5)), AT_ONE, {})

    def test_paths_that_outlive_the_horizon_are_reported(self, fit):
        row, law = fit.predict(horizon=4, draws=DRAWS).summary().iloc[0], passage(1.5, 0.3, 0.5)
        assert_share([row["p_beyond_horizon"]], law.sf(4), count=DRAWS)
        assert_within_errors(row["rul_mean"], law.expect(lambda t: min(t, 4)), 1.2 / np.sqrt(DRAWS))
        assert row["rul_q05"] < row["rul_q50"] < row["rul_q95"] == np.inf

    def test_units_that_have_failed_or_are_past_the_threshold_have_no_life_left(self, fit):
        frame = fleet_of([4.0], [[1.0], [3.0]]).to_frame().assign(failed=[1, 0])
        assert not fit.predict(hsm.Fleet.from_frame(frame), draws=DRAWS).remaining_life.any()

    def test_a_forecast_counts_from_the_last_reading_whatever_the_company(self, fit):
        alone = fit.predict(horizon=40, draws=DRAWS).summary()
        together = fit.predict(fleet_of([4.0, 9.0], [[0.2, 0.4], [1.0, np.nan]]), horizon=40, draws=DRAWS).summary()
        np.testing.assert_allclose(together.iloc[1, 1:].astype(float), alone.iloc[0, 1:].astype(float), rtol=1e-6)

    def test_the_fan_is_the_distribution_of_the_future_state(self, fit):
        fan = fit.predict(draws=DRAWS).fan("0", ahead=12).query("variable == 'x'")
        ahead = fan["time"].to_numpy() - 4
        assert_within_errors(fan["mean"], 1 + 0.3 * ahead, 0.5 * np.sqrt(ahead / 1024))
        assert_within_errors(fan["sd"], 0.5 * np.sqrt(ahead), 0.5 * np.sqrt(ahead / 2048))
