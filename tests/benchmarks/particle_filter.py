"""The likelihood of a user's model by hsm's particle filter, against the bootstrap filters of `particles` and dynestyx.

Every filter resamples systematically once half its particles are spent. hsm uses every core, and dynestyx as many as
XLA gives it. The targets for `particles` are set against its default of one process; its time with a process for each
core is shown too.
"""

import numpy as np
from sides import Side, report, take_turns
from verdict import agreement, conclude, require, speed
from workload import TRUTH, as_fleet, gamma_model, parse_sizes, simulate

import hsm

TARGETS = {"particles": 12, "dynestyx": 40}
TARGETS_WITH_MORE = {"particles": 6}


def by_hsm(readings, params, size):
    model, fleet, filter = gamma_model(), as_fleet(readings), hsm.inference.ParticleFilter(size)
    log_likelihood = hsm.log_likelihood  # naming it imports it, off the clock
    return lambda seed: log_likelihood(model, fleet, params, filter=filter, seed=seed)


def estimate(runs):
    """The fleet's log likelihood and its Monte Carlo variance, from estimates along (run, unit).

    The log of an unbiased estimate is low by about half its variance, and the filters differ in variance.
    """
    variances = np.var(runs, axis=0, ddof=1)
    error = variances.sum() / len(runs) + (variances**2).sum() / (2 * (len(runs) - 1))
    return np.mean(runs, axis=0).sum() + variances.sum() / 2, error


def compare(readings, size, targets, repeats):
    work = {"readings": readings, "params": TRUTH, "size": size}
    sides = {
        "hsm": Side.ours(by_hsm, **work),
        "particles": Side.peer("particles", "bootstrap_filter", **work, processes=1),
        "particles, every core": Side.peer("particles", "bootstrap_filter", **work, processes=0),
    }
    checks = {}
    if "dynestyx" in targets:
        if (dynestyx := Side.peer("dynestyx", "bootstrap_filter", **work)).python.exists():
            sides["dynestyx"] = dynestyx
        else:
            checks["dynestyx was not run: install it with `make peers`, which needs Python 3.12 or later"] = False

    runs = take_turns(sides, repeats)
    ours, *others = (estimate(own.answers) for own in runs.values())
    for name, theirs in zip([*runs][1:], others, strict=True):
        require(agreement(f"the log likelihood by hsm and {name}", ours, theirs))
    title = f"Likelihood of {len(readings)} units x {readings.shape[1]} readings, {size} particles"
    ratios = report(title, runs, "particle-step", readings.size * size)
    for name in filter(ratios.__contains__, targets):
        checks |= speed(f"{name} with {size} particles", ratios[name], targets[name])
    compiled_once = not any(reply.compiling for reply in runs["hsm"].later)
    return checks | {f"with {size} particles, hsm compiled in its first call alone": compiled_once}


def main():
    sizes = parse_sizes(__doc__, particles=1024, more=8192, repeats=7)
    readings = simulate(sizes.units, sizes.readings)
    checks = compare(readings, sizes.particles, TARGETS, sizes.repeats)
    conclude(checks | compare(readings, sizes.more, TARGETS_WITH_MORE, sizes.repeats))


if __name__ == "__main__":
    main()
