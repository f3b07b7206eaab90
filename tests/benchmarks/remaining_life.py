"""Remaining-life paths a second: `Fit.lifetime` against ProgPy's Monte Carlo predictor, each on one core.

Both follow a new unit of the gamma process to the same threshold. The target is for the model as the manual
declares it, with `exact=True`, which lets hsm take long steps and bridge the last. Its speed when `max_step` holds it
to ProgPy's steps is shown too.
"""

import numpy as np
from sides import Side, report, take_turns
from verdict import agreement, conclude, require, speed
from workload import TRUTH, as_fleet, gamma_model, parse_sizes, simulate

import hsm

TARGET = 300
STEP = 1.0


def by_hsm(params, threshold, horizon, paths, **options):
    model = gamma_model(fails=hsm.Threshold("wear", above=threshold), **options)
    fit = hsm.assume(model, as_fleet(simulate(units=1, readings=100)), params)
    return lambda seed: fit.lifetime(horizon=horizon, draws=paths, seed=seed).remaining_life[0]


def moments(lives):
    """The mean and variance, each with its Monte Carlo variance. ProgPy tells only the step in which a path fails."""
    ends = STEP * np.ceil(lives.ravel() / STEP)
    terms = {"mean": ends, "variance": (ends - ends.mean()) ** 2}
    return {name: (values.mean(), values.var() / len(values)) for name, values in terms.items()}


def main():
    sizes = parse_sizes(__doc__, units=None, readings=None, steps=100, paths=16384, peer_paths=1000, repeats=7)
    life = sizes.steps * STEP
    work = {"params": TRUTH, "threshold": TRUTH["rate"] * life, "horizon": 10 * life + 100}
    sides = {
        "hsm": Side.ours(by_hsm, **work, paths=sizes.paths, exact=True),
        "ProgPy": Side.peer("progpy", "monte_carlo", **work, paths=sizes.peer_paths, step=STEP),
        "hsm, same steps": Side.ours(by_hsm, **work, paths=sizes.paths, max_step=STEP),
    }
    runs = take_turns(sides, sizes.repeats)

    theirs = moments(runs["ProgPy"].answers)
    for name in ("hsm", "hsm, same steps"):
        for moment, ours in moments(runs[name].answers).items():
            require(agreement(f"the life's {moment} by {name} and ProgPy", ours, theirs[moment]))
    paths = {name: side.work["paths"] for name, side in sides.items()}
    ratios = report(f"Lives of about {sizes.steps} steps", runs, "path", paths)
    for name, own in runs.items():
        print(f"{name}: {paths[name] / np.median(own.seconds):,.0f} paths a second, {paths[name]} a call")
    conclude(speed("ProgPy", ratios["ProgPy"], TARGET))


if __name__ == "__main__":
    main()
