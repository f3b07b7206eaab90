import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support.checks import fleet_of
from support.wear import gamma_fleet

import hsm
from hsm.core.trend import Trend

FLEET = gamma_fleet(0.5, 0.1, 0.2, units=3, readings=8)


def converted(time, value, offset):
    return fleet_of(time * FLEET.time.reshape(3, -1), offset + value * FLEET.values.reshape(3, -1))


@given(st.floats(-6, 6), st.floats(-6, 6), st.sampled_from([-1, 1]), st.floats(-100, 100))
def test_the_scales_of_the_priors_follow_the_units(log_time, log_value, sign, offset):
    time, value, plain = 10.0**log_time, 10.0**log_value, Trend.of(FLEET)
    expected = np.multiply(plain, [time, sign, value / time, value**2 / time, value, sign * value, value])
    expected[5] += offset * value
    np.testing.assert_allclose(Trend.of(converted(time, sign * value, offset * value)), expected, rtol=1e-6)


def test_units_that_were_each_read_once_show_their_trend_together():
    frame = pd.DataFrame({"unit": [*"abcd"], "time": [30.0, 10, 40, 20], "value": [4.0, 8, 2, 6]})
    trend = Trend.of(hsm.Fleet.from_frame(frame))
    assert (trend.direction, trend.rate) == (-1, pytest.approx(0.2))


@pytest.mark.long
def test_a_fit_in_other_units_gives_the_same_forecast_in_those_units():
    plain = hsm.fit("wiener", FLEET, threshold=8.0).predict().remaining_life
    other = hsm.fit("wiener", converted(1e6, -1e-6, 3.0), threshold=3.0 - 8e-6).predict().remaining_life
    # Both carry the Monte Carlo error of 128 draws of the parameters.
    assert (np.abs(np.log(np.median(other, 1) / 1e6 / np.median(plain, 1))) < 4 * np.log(plain).std(1) / 8).all()


def test_a_power_clock_and_stresses_speed_the_process_up():
    times, readings, celsius, load = np.array([1.0, 3, 4]), np.array([0.5, 2.5, 2.9]), [40, 90, 60], [1.0, 2, 0]
    frame = fleet_of(times, readings).to_frame().assign(celsius=celsius, load=load)
    model = hsm.models.wiener(start=0.0, clock="power", stress={"celsius": "arrhenius", "load": "log-linear"})
    params = {
        "rate": 0.7,
        "diffusion": 0.4,
        "noise": 0.1,
        "power": 1.5,
        "celsius_activation_ev": 0.2,
        "load_effect": 0.3,
    }
    coldness = 11604.518 / (np.array(celsius) + 273.15)
    speeds = np.exp(-0.2 * (coldness - coldness.mean()) + 0.3 * (np.array(load) - 1))
    clock = (np.diff(4 * (times / 4) ** 1.5, prepend=0) * speeds).cumsum()
    law = stats.multivariate_normal(0.7 * clock, 0.16 * np.minimum.outer(clock, clock) + 0.01 * np.eye(3))
    found = hsm.log_likelihood(model, hsm.Fleet.from_frame(frame, inputs=["celsius", "load"]), params)
    assert found == pytest.approx(law.logpdf(readings), abs=1e-5)


def test_any_prior_can_be_overridden_or_fixed():
    model = hsm.models.wiener(rate=dist.Uniform(7.0, 8.0), noise=0.1)
    prior = hsm.assume(model, FLEET, {"rate": 7.5, "diffusion": 1.0}).to_arviz().prior
    assert set(prior.data_vars) == {"rate", "diffusion"}
    assert 7 <= prior["rate"].min() < prior["rate"].max() <= 8


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"nose": 0.1}, "no option or parameter 'nose'"),
        ({"clock": "cubic"}, "clock is 'cubic'"),
        ({"stress": {"heat": "arrhenius"}}, "'heat' is not among the inputs"),
    ],
)
def test_a_wrong_option_is_named(options, cause):
    with pytest.raises(hsm.HsmError, match=cause):
        hsm.fit(hsm.models.hidden_gamma(**options), FLEET)


def test_a_threshold_that_the_values_move_away_from_is_explained_and_never_reached():
    with pytest.warns(hsm.HsmWarning, match="values rise .* away from the threshold -5"):
        fit = hsm.assume("wiener", FLEET, {"rate": 0.5, "diffusion": 0.2, "noise": 0.2}, threshold=-5)
    assert (fit.predict().summary()["p_beyond_horizon"] == 1).all()
