"""The cost of a particle-step's random bits and transcendental functions alone, and how far above it the filter runs.

A gamma draw of `hsm.core.random` takes three blocks of Threefry: for a pair of normal candidates, for their two
tests, and for the two factors that lower the concentration. They need a root, a sine and cosine as polynomials, seven
logs, and an exponential in double precision. The particle's weight needs one more in single precision. The floor does
only that, compiled and shared among the cores as the filter is: no rejection, state, sum over particles or resampling.
"""

import jax
import jax.numpy as jnp
import numpy as np
from particle_filter import by_hsm
from sides import Side, report, take_turns
from verdict import conclude
from workload import TRUTH, parse_sizes, simulate

from hsm.core.random import new_keys, threefry
from hsm.core.runtime import compiled, in_shares, mark_hot

BLOCKS = 3


def bits_alone(words):
    return sum(words).astype(jnp.int32).astype(jnp.float32)


def with_functions(words):
    uniforms = [((word >> 9).astype(jnp.int32).astype(jnp.float32) + 0.5) / 2**23 for word in words]
    radius = jnp.sqrt(-2 * jnp.log(uniforms[0]))
    sine, cosine = (jnp.polyval(np.linspace(0.01, 0.02, terms, dtype=np.float32), uniforms[1]) for terms in (6, 7))
    tests = jnp.log1p(radius * sine) + jnp.log1p(radius * cosine) + jnp.log(uniforms[2]) + jnp.log(uniforms[3])
    shrink = jnp.exp((jnp.log1p(-uniforms[4]) + jnp.log(uniforms[5])).astype(float))
    return jnp.exp(tests - shrink.astype(jnp.float32))


def floor(units, readings, size, functions):
    use = with_functions if functions else bits_alone

    @compiled
    def of_units(keys):
        mark_hot()
        lanes = jnp.arange(size, dtype=jnp.uint32)

        def of_unit(key):
            def step(index, totals):
                words = [word for block in range(BLOCKS) for word in threefry(key, lanes, BLOCKS * index + block)]
                return totals + use(words)

            return jax.lax.fori_loop(0, readings, step, jnp.zeros(size, jnp.float32)).sum()

        return jax.lax.map(of_unit, keys)

    def run(seed):
        keys = new_keys(np.random.default_rng(seed), units)
        return in_shares(lambda some: of_units(keys[some]), units)

    return run


def main():
    sizes = parse_sizes(__doc__, particles=1024, repeats=15)
    work = {"units": sizes.units, "readings": sizes.readings, "size": sizes.particles}
    readings = simulate(sizes.units, sizes.readings)
    sides = {
        "the floor": Side.ours(floor, **work, functions=True),
        "its random bits alone": Side.ours(floor, **work, functions=False),
        "hsm's filter": Side.ours(by_hsm, readings=readings, params=TRUTH, size=sizes.particles),
    }
    title = f"The floor for {sizes.units} units x {sizes.readings} readings, {sizes.particles} particles"
    ratio = report(title, take_turns(sides, sizes.repeats), "particle-step", readings.size * sizes.particles)
    above = ratio["hsm's filter"]
    conclude(
        {f"the filter takes {above:.2f} times as long as its floor; below 1, the floor is out of date": above >= 1}
    )


if __name__ == "__main__":
    main()
