import numpy as np
import pytest
from support.checks import fleet_of
from support.wear import random_walk

import hsm
from hsm.maintenance import Inspector


@pytest.fixture(scope="session")
def history():
    """Walks with the drift 1 and the spread 0.5, read with the noise 0.3 until well past 10."""
    rng = np.random.default_rng(0)
    return fleet_of(np.arange(1.0, 21), rng.normal(rng.normal(1, 0.5, (40, 20)).cumsum(axis=1), 0.3))


@pytest.fixture(scope="session")
def fit(history):
    return hsm.assume(random_walk(lambda x, step: 1.0, exact=True), history, {}, threshold=10)


@pytest.fixture(scope="session")
def inspector(fit):
    return Inspector(fit)


@pytest.fixture(scope="session")
def lives(inspector):
    return inspector.simulated(256)


@pytest.fixture(scope="session")
def unseen(inspector):
    return inspector.simulated(256, seed=1)
