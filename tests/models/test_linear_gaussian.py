import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import hsm

DYNAMICS, DIFFUSION = np.array([[-0.2, 1.0], [-0.5, -2.0]]), np.array([[0.0, 0.0], [0.3, 0.4]])
SENSORS, NOISE = np.array([[1.0, 0.0], [0.5, 2.0]]), np.array([[0.2, 0.0], [0.1, 0.05]])


@pytest.mark.parametrize("spread", [0.0, 1e5])
def test_a_vector_state_with_correlated_and_missing_sensors_gives_the_dense_likelihood(spread):
    times, readings = np.array([0.01, 0.5, 3.0, 400.0]), np.random.default_rng(0).normal(size=(4, 2))
    readings[1, 0] = np.nan
    system = hsm.models.LinearSystem(
        dynamics=DYNAMICS,
        diffusion=DIFFUSION,
        sensors=SENSORS,
        noise=NOISE,
        effects={"load": [0, 1]},
        start_spread=spread,
    )
    frame = pd.DataFrame({"unit": 1, "time": times, "a": readings[:, 0], "b": readings[:, 1], "load": 2.0})
    fleet = hsm.Fleet.from_frame(frame, value=["a", "b"], inputs="load")
    found = hsm.log_likelihood(hsm.models.linear_gaussian(lambda: system, states=["x", "v"]), fleet, {})

    steady, rest = (
        linalg.solve_continuous_lyapunov(DYNAMICS, -DIFFUSION @ DIFFUSION.T),
        np.linalg.solve(DYNAMICS, [0, -2]),
    )
    flows = [linalg.expm(DYNAMICS * time) for time in times]

    def between(i, j):
        own = steady - flows[j] @ steady @ flows[j].T
        return SENSORS @ linalg.expm(DYNAMICS * (times[i] - times[j])) @ own @ SENSORS.T if i >= j else between(j, i).T

    seen = ~np.isnan(readings.ravel())
    covariance = np.block([[between(i, j) for j in range(4)] for i in range(4)]) + np.kron(np.eye(4), NOISE @ NOISE.T)
    covariance, loading = covariance[np.ix_(seen, seen)], spread * np.vstack([SENSORS @ flow for flow in flows])[seen]
    residual = (readings - [SENSORS @ (rest - flow @ rest) for flow in flows]).ravel()[seen]
    # The vague start is added by Woodbury's identity, since a dense matrix would lose the digits that are checked.
    inner, pull = (
        np.eye(2) + loading.T @ np.linalg.solve(covariance, loading),
        loading.T @ np.linalg.solve(covariance, residual),
    )
    gain = (pull @ np.linalg.solve(inner, pull) - np.linalg.slogdet(inner)[1]) / 2
    assert found == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(residual) + gain, abs=1e-3)
