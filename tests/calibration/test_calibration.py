import pytest
from support import calibration
from support.checks import assert_within_errors


@pytest.mark.long
@pytest.mark.parametrize("case", [calibration.UnitRates, calibration.RisingHazard])
def test_ranks_are_uniform_and_intervals_cover(case):
    p_values, coverage, error = calibration.calibrate(case, replicates=12)
    assert min(p_values.values()) > 1e-3
    assert_within_errors(coverage, 0.9, error)
