import pytest
from support.checks import fleet_of
from support.wear import random_walk

import hsm

FLEET = fleet_of([1, 2], [0.1, 0.3])


def test_a_model_is_read_anew_for_each_fit():
    level = 3.0

    def model(fleet):
        random_walk(lambda x, step: 1.0, fails=hsm.Threshold("x", above=level), exact=True)(fleet)

    near = hsm.assume(model, FLEET, {}).predict().remaining_life
    level = 5.0
    far = hsm.assume(model, FLEET, {}).predict().remaining_life
    assert far.mean() - near.mean() == pytest.approx(2, abs=4 * (far.std() + near.std()) / far.size**0.5)
