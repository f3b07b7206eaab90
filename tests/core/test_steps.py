import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

import hsm
from hsm.core.steps import lay_out

readings = st.lists(st.tuples(st.integers(0, 3), st.integers(0, 40), st.floats(-5, 5)), min_size=1, max_size=20)


@given(readings, st.none() | st.floats(0.3, 20), st.booleans())
def test_steps_add_up_to_each_reading_and_keep_it(rows, max_step, failed):
    frame = pd.DataFrame(rows, columns=["unit", "time", "value"]).assign(time=lambda f: f["time"] / 4)
    fleet = hsm.Fleet.from_frame(frame, run_to_failure=failed)
    laid, column = lay_out(fleet, max_step)
    np.testing.assert_array_equal(laid.time[fleet.unit, column], fleet.time)
    np.testing.assert_array_equal(laid.reading[fleet.unit, column], fleet.values)
    np.testing.assert_allclose(laid.dt.cumsum(axis=1), laid.time, atol=1e-9)
    assert (~np.isnan(laid.reading)).sum() == len(fleet.time)
    assert laid.dt.max() <= (max_step or np.inf) * (1 + 1e-8)
    np.testing.assert_array_equal(laid.fails.sum(axis=1), failed & (laid.time[:, -1] > 0))
