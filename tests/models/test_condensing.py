import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.checks import assert_within_errors, fleet_of

import hsm
from hsm.models.condensing import Run, condensed, run_length


@given(st.lists(st.tuples(st.integers(0, 5), st.booleans()), min_size=1, max_size=40), st.integers(1, 9))
def test_a_straight_line_keeps_its_values_its_ends_and_its_failure(rows, length):
    times, seen = 1.0 + np.cumsum([gap for gap, _ in rows]), np.array([read for _, read in rows])
    fleet = fleet_of(times, np.where(seen, 3 - 2 * times, np.nan), run_to_failure=True)
    short = condensed(fleet, Run(length, np.inf))
    read = ~np.isnan(short.values[:, 0])
    np.testing.assert_allclose(short.values[read, 0], 3 - 2 * short.time[read])
    assert read.sum() == min(seen.sum(), 1) + -(-max(seen.sum() - 1, 0) // length)
    assert {*times[seen][:1], *times[seen][-1:], times[-1]} <= {*short.time}
    assert short.failed.all()


def test_noise_shrinks_as_at_the_end_of_a_fitted_line():
    noise = np.random.default_rng(0).standard_normal(20_001)
    ends = condensed(fleet_of(np.arange(20_001.0), noise), Run(10, 20.0)).values[1:, 0]
    variance = (4 * 10 - 2) / (10 * 11)
    assert_within_errors(ends.var(), variance, variance * np.sqrt(2 / len(ends)))


@pytest.mark.parametrize(("units", "readings", "length"), [(4, 250, 1), (4, 500, 2), (100, 24, 1), (100, 240, 10)])
def test_only_large_fleets_of_dense_records_are_condensed(units, readings, length):
    assert run_length(fleet_of(np.arange(float(readings)), np.ones((units, readings)))) == length


def test_a_sparse_record_keeps_its_readings_under_a_dense_fleets_rule():
    dense, ages = fleet_of(np.arange(1000.0), np.ones((20, 1000))), np.arange(0.0, 1000, 50)
    sparse = fleet_of(ages, ages**3)
    np.testing.assert_array_equal(condensed(sparse, Run.of(dense, None)).values, sparse.values)


def test_a_run_length_must_be_a_count():
    with pytest.raises(hsm.ModelError, match="condense is 0, but must be a whole number"):
        hsm.models.learned_path(condense=0)
