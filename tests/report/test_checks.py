"""The predictive checks pass a right model and fail wrong ones. Fleets are simulated here, without hsm."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from hsm.core.simulation import blank_fleet
from hsm.report.checks import predictive_checks
from hsm.report.verdict import Verdict

TIMES, UNITS = np.arange(1.0, 21), 15
SCHEDULE = blank_fleet(TIMES, UNITS, {}, ("value",))
CONVERGED = SimpleNamespace(
    method="nuts", filter_name="grid", reason="", warnings=(), approximations=(), diagnostics={}
)


def paths(rng, count, level=0.0, diffusion=0.3, rate_spread=0.0, bend=0.0):
    rates = rng.normal(1, rate_spread, (count, UNITS, 1))
    wear = np.cumsum(rng.normal(rates, diffusion, (count, UNITS, len(TIMES))), axis=-1)
    return (level + wear + bend * TIMES * (TIMES - TIMES[-1])).reshape(count, -1)


def checks_of(real, simulated):
    return predictive_checks(replace(SCHEDULE, values=real.T), simulated[..., None])


@pytest.mark.parametrize("replicas", [8, 100])
def test_a_right_model_seldom_fails(replicas):
    rng = np.random.default_rng(0)
    checks = [check for _ in range(200) for check in checks_of(paths(rng, 1), paths(rng, replicas))]
    assert np.mean([check.failed for check in checks]) < 0.02


@pytest.mark.parametrize(
    ("truth", "words"),
    [
        ({"level": 3.0}, "misses the level"),
        ({"diffusion": 0.6}, "vary more than the model expects"),
        ({"diffusion": 0.1}, "steadier than the model expects"),
        ({"rate_spread": 0.3}, "Units differ in their rates more"),
        ({"bend": 0.02}, "bend upwards"),
    ],
)
def test_a_wrong_model_fails_in_words(truth, words):
    rng = np.random.default_rng(0)
    verdict = Verdict.of(CONVERGED, checks_of(paths(rng, 1, **truth), paths(rng, 100)))
    assert verdict.level == "care"
    assert any(words in finding.text and finding.check.failed for finding in verdict.findings)


def test_simulated_units_that_explode_late_do_not_fail_a_right_model():
    rng = np.random.default_rng(0)
    simulated = paths(rng, 100)
    simulated[:, 17:20] = [1e200, np.inf, np.nan]
    assert Verdict.of(CONVERGED, checks_of(paths(rng, 1), simulated)).level == "good"


def test_a_right_model_passes_when_units_are_read_only_until_they_fail():
    rng = np.random.default_rng(0)
    wear = np.exp(TIMES / rng.lognormal(np.log(3), 0.25, (101, 60, 1))) + rng.normal(0, 0.1, (101, 60, len(TIMES)))
    real, simulated = wear[0].ravel(), wear[1:].reshape(100, -1)
    kept = real < 20
    fleet = replace(blank_fleet(TIMES, 60, {}, ("value",)), values=real[:, None]).where(kept)
    for failed, alarm in ((False, True), (True, False)):
        checks = predictive_checks(replace(fleet, failed=np.full(60, failed)), simulated[:, kept, None])
        assert any(check.failed for check in checks) == alarm
