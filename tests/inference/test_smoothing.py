import numpy as np
import pytest
from support import linear
from support.checks import assert_within_errors

import hsm
from hsm.inference import GridFilter, KalmanFilter, ParticleFilter

DRAWS = 2048


@pytest.mark.parametrize(
    ("filter", "lag"),
    [
        *((KalmanFilter(), lag) for lag in (None, 0, 2)),
        (GridFilter(), None),
        (ParticleFilter(2048), None),
        pytest.param(ParticleFilter(2048), 2, marks=pytest.mark.long),
    ],
)
def test_states_match_the_dense_conditional_distribution(filter, lag):
    fleet = linear.ragged_fleet().select(["0", "3"])
    fit = hsm.assume(linear.relaxing, fleet, linear.PARAMS, filter=filter)
    states = fit.states(lag=lag, draws=DRAWS).query("variable == 'x'")
    for row, found in enumerate(states.itertuples()):
        own = fleet.rows[fleet.unit[row]]
        seen = slice(own.start, own.stop if lag is None else min(row + lag + 1, own.stop))
        mean, sd = (moment[row - own.start] for moment in linear.dense_states(fleet, seen, **linear.PARAMS))
        assert_within_errors(found.mean, mean, sd / np.sqrt(DRAWS))
        assert_within_errors(found.sd, sd, sd / np.sqrt(2 * DRAWS))
