"""One unit of 1,000,000 readings, under each filter: does the last belief still track the true wear?

The wear is a gamma process that ends near 100,000, read with noise of 0.3, so a drift of a few parts in a million would
show. The Kalman filter gets the Wiener process of the same moments, and is checked against a plain recursion.
"""

import math
import resource
import time

import numpy as np
from verdict import conclude
from workload import TRUTH, as_fleet, parse_sizes, peak_gigabytes

import hsm

MARGIN, THINNING = 5.0, 1000
DIFFUSION = math.sqrt(TRUTH["rate"] * TRUTH["scale"])


def by_recursion(readings):
    mean, variance, terms = 0.0, 0.0, []
    for reading in readings.tolist():
        mean, variance = mean + TRUTH["rate"], variance + DIFFUSION**2
        total = variance + TRUTH["noise"] ** 2
        terms.append(-((reading - mean) ** 2 / total + math.log(2 * math.pi * total)) / 2)
        mean, variance = mean + variance / total * (reading - mean), variance * (1 - variance / total)
    return math.fsum(terms)


def main():
    count, rng = parse_sizes(__doc__, units=1, readings=1_000_000).readings, np.random.default_rng(0)
    wear = rng.gamma(TRUTH["rate"] / TRUTH["scale"], TRUTH["scale"], count).cumsum()
    readings = rng.normal(wear, TRUTH["noise"])
    fleet, options = as_fleet(readings[None]), {"threshold": wear[-1] + MARGIN, "start": 0.0}
    gamma, wiener = hsm.models.hidden_gamma(**options), hsm.models.wiener(**options)
    steady = {"rate": TRUTH["rate"], "diffusion": DIFFUSION, "noise": TRUTH["noise"]}
    cases = {
        "kalman": (wiener, steady, hsm.inference.KalmanFilter()),
        "grid": (gamma, TRUTH, hsm.inference.GridFilter(32)),
        "particle": (gamma, TRUTH, hsm.inference.ParticleFilter(256)),
    }
    checks, totals = {}, {}
    for name, (model, params, filter) in cases.items():
        began = time.process_time()
        totals[name] = hsm.log_likelihood(model, fleet, params, filter=filter)[0]
        print(f"{name}: log likelihood {totals[name]:.3f} in {time.process_time() - began:.1f} s", flush=True)
        if name != "particle":
            fit = hsm.assume(model, fleet.where(fleet.time % THINNING == 0), params, filter=filter)
            life = fit.predict(fleet).summary()["rul_mean"].item()
            error = life * TRUTH["rate"] - MARGIN
            checks[f"{name}: the mean life, {life:.1f}, puts the wear {error:+.2f} from the truth"] = abs(error) < 1
    exact, apart = by_recursion(readings), (totals["grid"] - totals["particle"]) / count
    peak = peak_gigabytes(resource.RUSAGE_SELF)
    conclude(
        checks
        | {
            f"kalman: {totals['kalman'] - exact:.1e} from the recursion": abs(totals["kalman"] / exact - 1) < 1e-9,
            f"grid and particle: {apart:.4f} apart for each reading": abs(apart) < 0.02,
            f"the peak memory is {peak:.2f} GB": peak < 4,
        }
    )


if __name__ == "__main__":
    main()
