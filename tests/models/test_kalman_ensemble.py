import numpy as np
import pytest
from support.checks import assert_within_errors, fleet_of

import hsm
from hsm.models.empirical import Record
from hsm.models.kalman_ensemble.bases import line
from hsm.models.kalman_ensemble.ensemble import Ensemble

TIMES = np.arange(13.0)
RECORD = Record(TIMES, np.random.default_rng(0).normal(TIMES, 0.3))


def with_slopes(slopes, combine, grow=False):
    """An ensemble whose models are given, by turns, whatever their bags hold."""
    turns = iter(np.resize(slopes, 1000))

    def base(*_):
        slope = next(turns)
        return lambda levels: levels / slope

    return Ensemble(20.0, 1, base, combine, 2, 2, 1.0, grow, wander=0.1, life=21.0, life_variance=9.0)


def observations(slopes, row):
    """Equations 17, 21 and 11."""
    lives = (20 - RECORD.values[row]) / slopes
    ages = row + np.subtract.outer(RECORD.values[: row + 1], RECORD.values[row]) / slopes[:, None]
    return lives, ((ages - TIMES[: row + 1]) ** 2).mean(axis=1)


def test_the_filter_is_that_of_equations_3_to_12():
    slopes, move, sensors = np.array([0.9, 1.2, 0.9, 1.2]), np.array([[1, 1], [0, 1]]), np.tile([1, 0], (4, 1))
    state, covariance, expected = np.array([21.0 - 3, -1]), np.diag([9 - 0.1, 0]), []
    for row in range(4, 13):
        state, covariance = move @ state, move @ covariance @ move.T + np.diag([0.1, 0])
        lives, errors = observations(slopes, row)
        gain = covariance @ sensors.T @ np.linalg.inv(sensors @ covariance @ sensors.T + np.diag(errors))
        state, covariance = state + gain @ (lives - sensors @ state), (np.eye(2) - gain @ sensors) @ covariance
        expected.append(state[0])
    np.testing.assert_allclose(with_slopes(slopes, "kalman").estimates(RECORD)[4:], expected, rtol=1e-7)


@pytest.mark.parametrize("combine", ["mean", "median", "weighted"])
def test_the_plain_combinations_leave_out_models_that_never_fail(combine):
    lives, errors = observations(np.array([0.9, 1.2]), 12)
    expected = np.average(lives, weights=1 / errors if combine == "weighted" else None)
    assert with_slopes([0.9, -1.0, 1.2, -2.0], combine).estimates(RECORD)[-1] == pytest.approx(expected)


def test_a_growing_ensemble_follows_a_change_of_slope():
    record = Record(np.arange(41.0), np.append(np.arange(10) / 4, 2.5 + np.arange(31) / 2))
    fixed = Ensemble(20.0, 1, line, "median", 4, 3, 1.0, False, 0.1, 50.0, 100.0)
    assert fixed.estimates(record)[-1] == pytest.approx(2.5 * 4)
    assert fixed._replace(grow=True).estimates(record)[-1] == pytest.approx(2.5 * 2)


def test_the_exponential_base_extrapolates_exponential_wear_and_your_own_is_given_again(tmp_path):
    fleet = fleet_of(TIMES, np.exp(np.linspace(0.3, 0.4, 6)[:, None] * TIMES))
    fit = hsm.fit(hsm.models.kalman_ensemble(base="exponential", combine="mean"), fleet, threshold=np.exp(3))
    estimates = fit.states(fleet.select(["0"])).query("variable == 'estimate'")
    np.testing.assert_allclose(estimates["mean"][1:], 10 - TIMES[1:], atol=1e-9)

    own = hsm.models.kalman_ensemble(base=line, threshold=20)
    fit = hsm.fit(own, fleet)
    fit.save(tmp_path / "fit.nc")
    with pytest.raises(hsm.ModelError, match="give the model 'kalman-ensemble' again"):
        hsm.load(tmp_path / "fit.nc").predict()
    np.testing.assert_array_equal(
        hsm.load(tmp_path / "fit.nc", model=own).predict().remaining_life, fit.predict().remaining_life
    )


def test_the_calibrated_intervals_cover_new_units():
    past, test = hsm.synthetic.creep(100, seed=0), hsm.synthetic.creep(100, seed=1)
    forecast = hsm.fit("kalman-ensemble", past.fleet, threshold=1.5).predict(test.fleet.where(test.fleet.time <= 400))
    summary = forecast.summary()
    covered = (summary["rul_q05"] <= test.life - 400) & (test.life - 400 <= summary["rul_q95"])
    assert_within_errors(covered.mean(), 0.9, np.sqrt(0.09 / 100 + 0.09 / 100))  # of the test, and of the calibration


def test_a_new_unit_gets_the_fleets_lives_however_the_path_bends():
    lives = np.linspace(8, 12, 21)
    fit = hsm.fit("kalman-ensemble", fleet_of(TIMES, (TIMES / lives[:, None]) ** 3), threshold=1)
    assert fit.lifetime().summary()["rul_q50"].item() == pytest.approx(10, rel=0.01)
    with pytest.warns(hsm.HsmWarning, match="one reading gives no rate"):
        assert fit.predict(fleet_of([2.0], [0.01])).summary()["rul_q50"].item() == pytest.approx(8, rel=0.01)


def test_a_unit_that_does_not_wear_is_not_said_to_fail_at_once():
    fit = hsm.fit("kalman-ensemble", fleet_of(TIMES, TIMES / np.linspace(8, 12, 6)[:, None]), threshold=1)
    with pytest.warns(hsm.HsmWarning, match="hardly move towards the threshold"):
        fit.predict(fleet_of(TIMES[:9], np.full(9, 0.1)))
    with pytest.warns(hsm.HsmWarning, match="outlived every training unit"):
        summary = fit.predict(fleet_of(2 * TIMES, [np.full(13, 0.1), TIMES / 50])).summary()
    assert summary["rul_q50"].tolist() == [np.inf, pytest.approx(76, rel=0.02)]
