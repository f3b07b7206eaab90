import numpy as np
import pandas as pd

import hsm

ERRORS_ALLOWED = 4.0


def assert_within_errors(estimate, truth, standard_error):
    """The tolerance of every Monte Carlo test: four standard errors."""
    misses = np.abs(np.asarray(estimate) - truth) / standard_error
    assert np.all(misses <= ERRORS_ALLOWED), f"{estimate} is {misses} standard errors from {truth}"


def assert_share(hits, chance, count=None):
    """A share of independent trials against its probability."""
    count = count or np.shape(hits)[0]
    assert_within_errors(np.mean(hits, axis=0), chance, np.sqrt((chance * (1 - chance) + 1 / count) / count))


def assert_unbiased(model, fleet, params, filter, truth, repeats=60):
    """A particle filter's likelihood, not its log, has the right mean for each unit."""
    estimates = [hsm.log_likelihood(model, fleet, params, filter=filter, seed=seed) for seed in range(repeats)]
    ratios = np.exp(np.array(estimates) - truth)
    errors = ratios.std(axis=0, ddof=1) / np.sqrt(repeats)
    assert errors.max() < 0.2, "the estimates are too noisy to show anything"
    assert_within_errors(ratios.mean(axis=0), 1, errors + 1e-6)  # weights are summed in single precision


def fleet_of(times, values, **options):
    """A fleet from arrays along (unit, reading)."""
    times, values = np.broadcast_arrays(np.atleast_2d(times), np.atleast_2d(values))
    unit = np.repeat(np.arange(len(values)), values.shape[1])
    return hsm.Fleet.from_frame(pd.DataFrame({"unit": unit, "time": times.ravel(), "value": values.ravel()}), **options)
