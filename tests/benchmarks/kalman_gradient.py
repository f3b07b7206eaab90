"""The Kalman likelihood of a local linear trend and its gradient: `hsm.inference.marginalised` against dynamax.

Both sides work in double precision, under `jax.jit`. Each is tried with reverse and with forward differentiation, and
the target compares the faster of each. All units are read at the same times, as dynamax needs. A turn is
several calls in a row, as a sampler makes them: a lone call of some milliseconds mostly times the waking of a core.
"""

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from sides import Side, report, take_turns
from verdict import conclude, require, speed
from workload import as_fleet, parse_sizes, simulate

import hsm

TARGET = 1.5
TOLERANCE = 1e-5  # dynamax adds 1e-9 to the diagonal of each matrix that it solves with
PARAMS = {"rate": 0.12, "jitter": 0.15, "bend": 0.01, "noise": 0.25}
MODES = {"reverse": "jacrev", "forward": "jacfwd"}


def local_trend(fleet):
    rate = numpyro.sample("rate", dist.Normal(0.0, 1.0))
    jitter = numpyro.sample("jitter", dist.HalfNormal(1.0))
    bend = numpyro.sample("bend", dist.HalfNormal(1.0))
    noise = numpyro.sample("noise", dist.HalfNormal(1.0))

    def start(traits):
        return {"level": 0.0, "slope": rate}

    def advance(state, step):
        level = state["level"] + state["slope"] * step.dt
        return {
            "level": numpyro.sample("level", dist.Normal(level, jitter * step.dt**0.5)),
            "slope": numpyro.sample("slope", dist.Normal(state["slope"], bend * step.dt**0.5)),
        }

    def measure(state, step):
        return dist.Normal(state["level"], noise)

    hsm.state_space(fleet, start, advance, measure)


def by_hsm(readings, params, mode, calls):
    jax.config.update("jax_enable_x64", True)
    model, fleet = hsm.inference.marginalised(local_trend, "kalman"), as_fleet(readings)

    def log_likelihood(params):
        return numpyro.infer.log_likelihood(model, params, fleet, batch_ndims=0)["marginal_likelihood"]

    both = jax.jit(getattr(jax, mode)(lambda params: (log_likelihood(params),) * 2, has_aux=True))
    return lambda seed: [jax.device_get(jax.tree.leaves(both(params))) for _ in range(calls)][-1]


def main():
    sizes = parse_sizes(__doc__, units=1000, calls=20, repeats=15)
    work = {"readings": simulate(sizes.units, sizes.readings), "params": PARAMS, "calls": sizes.calls}
    ours = {f"hsm, {name}": Side.ours(by_hsm, **work, mode=mode) for name, mode in MODES.items()}
    theirs = {f"dynamax, {name}": Side.peer("dynamax", "kalman_gradient", **work, mode=m) for name, m in MODES.items()}
    runs = take_turns(ours | theirs, sizes.repeats)

    answers = np.concatenate([own.answers for own in runs.values()])
    apart = np.abs(answers / answers[0] - 1).max()
    require(
        {f"likelihoods and gradients differ by a share of {apart:.1e}; the limit is {TOLERANCE}": apart <= TOLERANCE}
    )
    title = f"Kalman likelihood and gradient of {sizes.units} units x {sizes.readings} readings, {sizes.calls} times"
    ratios = report(title, runs, "reading", sizes.units * sizes.readings * sizes.calls)
    conclude(speed("dynamax", min(map(ratios.get, theirs)) / min(map(ratios.get, ours)), TARGET))


if __name__ == "__main__":
    main()
