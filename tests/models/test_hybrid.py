from dataclasses import replace

import numpy as np
import pytest
from support.checks import assert_within_errors

import hsm
from hsm.models.hybrid.features import COUNT, EARLY, Reduction
from hsm.models.hybrid.sensor_map import SensorMap

PAST = hsm.synthetic.faulty_wear(20)


@pytest.mark.parametrize(("neurons", "bend"), [(50, 1.0), (None, 0.0)], ids=["elm", "linear"])
def test_a_sensor_map_recovers_the_curve_of_each_mode_and_the_noise(neurons, bend):
    rng, sensor_map = np.random.default_rng(0), SensorMap.drawn(2, 0, neurons)
    states = {"health": rng.uniform(0, 10, 4000), "mode": rng.integers(2, size=4000)}
    truth = (1 - 0.5 * states["mode"]) * states["health"] / 5 + bend * np.exp(-states["health"] / 2)
    counts = rng.integers(1, 4, 4000)
    found = sensor_map.solved(states, np.zeros((4000, 0)), rng.normal(truth, 0.2 / np.sqrt(counts))[:, None], counts)
    assert_within_errors(found["sensor_noise"], 0.2, 0.2 / np.sqrt(2 * 4000))
    expected = sensor_map.reader(found["sensor_weights"])(2.0, 1, np.zeros(0))
    assert_within_errors(expected, 0.2 + bend / np.e, 0.2 * np.sqrt(sensor_map.terms / counts.sum()))


def test_runs_are_averaged_back_from_the_last_row_and_skip_missing_readings():
    fleet = PAST.fleet.select(["1"]).where(PAST.fleet.select(["1"]).time <= 8)
    fleet = replace(fleet, values=np.where((fleet.time == 7)[:, None], np.nan, fleet.values))
    single = Reduction.of(PAST.fleet, 2, 1)
    rows, runs = single.applied(fleet), single._replace(run=3).applied(fleet)
    assert (runs.time.tolist(), runs.inputs[COUNT].tolist()) == ([2, 5, 8], [2, 3, 2])
    np.testing.assert_allclose(runs.values[-1], rows.values[[5, 7]].mean(axis=0))
    np.testing.assert_allclose(rows.inputs[EARLY][:2], rows.values[:2, 0].cumsum() / [1, 2])


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::hsm.HsmWarning")
@pytest.mark.parametrize(("sensor_map", "method"), [("elm", "pmmh"), ("elm", "nuts"), ("linear", "em")])
def test_every_method_finds_the_rates_given_the_map(sensor_map, method):
    fixed = {"acceleration": 0.0, "ageing": 0.0, "load_effect": 0.0, "diffusion": 0.1, "start_spread": 0.1}
    model = hsm.models.hybrid(sensor_map=sensor_map, neurons=12, **fixed)
    summary = hsm.fit(model, PAST.fleet, method=method, chains=2, draws=100, warmup=90).summary()
    assert -np.log(summary["mean"]["wear_rate[1]"]) == pytest.approx(0.9, abs=0.05)
    onset = -np.log1p(-1 / (PAST.life - 24).mean())  # each unit fails on its 25th faulty step
    assert summary["mean"]["onset_rate[0]"] == pytest.approx(onset, abs=onset / np.sqrt(20))
    assert (summary["sd"] > 0).all() == (method != "em")
