"""Give any model a threshold that was named apart from it, as `--threshold` is."""

from __future__ import annotations

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from hsm.core.declaration import Declaration
from hsm.core.errors import ModelError
from hsm.core.failure import Failure, Threshold
from hsm.core.fleet import Fleet
from hsm.core.primitive import revised
from hsm.core.program import Model, Program, bind, prior_positions
from hsm.core.random import Stream
from hsm.core.runtime import compiled
from hsm.core.sites import Values
from hsm.core.trend import Trend
from hsm.models.built_in import BuiltIn
from hsm.prognosis.quantities import quantities


def with_threshold(model: Model, fleet: Fleet, level: float | None) -> Model:
    """The model with its one threshold moved to `level`, or with one put on its only continuous state."""
    if level is None:
        return model
    if not np.isfinite(level):
        raise ModelError(f"the threshold must be a finite number, not {level}")
    if isinstance(model, BuiltIn):
        if "threshold" not in model.options:
            raise ModelError(f"{model.name} learns from recorded failures, so it takes no threshold")
        return replace(model, options={**model.options, "threshold": float(level)})
    scalars = [
        name for name, like in bind(model, fleet).outline.states.items() if like.dtype == float and not like.shape
    ]

    def revise(declaration: Declaration) -> Declaration:
        rules = declaration.failure.thresholds
        if len(rules) == 1 and (rules[0].above is None) != (rules[0].below is None):
            name, side = rules[0].name, "below" if rules[0].above is None else "above"
        elif not rules and len(scalars) == len(fleet.sensors) == 1:
            name, side = scalars[0], Trend.of(fleet, level).side(level)
        else:
            raise ModelError("it is not clear which limit of this model the threshold is; set it in `fails` instead")
        return replace(declaration, failure=Failure([Threshold(name, **{side: level}), *declaration.failure.hazards]))

    return revised(model, revise)


def declared_level(model: Model | str, fleet: Fleet) -> float | None:
    """The model's own threshold, if that is one fixed number on the scale of the one sensor."""
    if isinstance(model, str) or len(fleet.sensors) > 1:
        return None
    if isinstance(model, BuiltIn):
        level = model.options.get("threshold")
        return None if callable(level) else level
    program = bind(model, fleet)
    found = _quantities_of_new_units(program, prior_positions(program, 2, np.random.default_rng(0)))
    limits = [name for name in found if name.startswith(("above:", "below:"))]
    if len(limits) != 1 or np.ptp(found[limits[0]]):
        return None
    on_scale = np.array_equal(found[limits[0].partition(":")[2]], found.get(f"reading:{fleet.sensors[0]}", []))
    return float(found[limits[0]][0]) if on_scale else None


@compiled
def _quantities_of_new_units(program: Program, positions: jax.Array) -> Values:
    """After one step, which differs in length from one position to the next."""

    def one(position: jax.Array, index: jax.Array) -> Values:
        declaration, stream = program.at(position)[0].result, Stream(np.zeros(2, np.uint32), index)
        step = program.example_row.step(declaration.draw_traits(stream).result)._replace(
            time=1.0 + index, dt=1.0 + index
        )
        return quantities(
            declaration, declaration.move(declaration.begin(step, stream).result, step, stream).result, step
        )

    return jax.vmap(one)(positions, jnp.arange(len(positions)))


def receding(model: Model, fleet: Fleet) -> str | None:
    """A warning, if the readings move away from a built-in model's fixed threshold."""
    if not isinstance(model, BuiltIn) or (level := declared_level(model, fleet)) is None:
        return None
    trend = Trend.of(fleet, level)
    if (trend.side(level) == "above") == (trend.direction > 0):
        return None
    return (
        f"the values {'rise' if trend.direction > 0 else 'fall'} from about {trend.start:.4g}, away from the threshold "
        f"{level:g}, so units would not reach it. Give the threshold as a value of {fleet.sensors[0]!r}, with its sign"
    )
