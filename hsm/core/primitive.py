"""`state_space`, the statement that makes a NumPyro model a model of wear."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from hsm.core.declaration import Declaration
from hsm.core.errors import ModelError
from hsm.core.failure import Failure, Hazard, State, Threshold
from hsm.core.fleet import Fleet
from hsm.core.steps import Step
from hsm.core.unroll import unroll

Interpreter = Callable[[Declaration, Fleet], None]

_interpreter: ContextVar[Interpreter] = ContextVar("interpreter", default=unroll)


def state_space(
    fleet: Fleet,
    start: Callable[[dict[str, Any]], State],
    advance: Callable[[State, Step], State],
    measure: Callable[[State, Step], Any],
    *,
    traits: Callable[[], dict[str, Any]] | None = None,
    fails: Threshold | Hazard | Sequence[Threshold | Hazard] | None = None,
    max_step: float | None = None,
    exact: bool = False,
    propose: Callable[[State, Step, Any], Mapping[str, Any]] | None = None,
) -> None:
    """Declare, inside a NumPyro model, how each unit of `fleet` wears out.

    The functions are written for one unit and one step. Under `hsm.fit` a filter integrates the states out. Alone,
    the statement unrolls into sites, so NumPyro's `Predictive`, `MCMC` and `render_model` work on the model.

    Args:
        fleet: The model's argument.
        start: `start(traits)` gives the state at time 0, as a dict of arrays. It may draw sites.
        advance: `advance(state, step)` gives the state at the end of a step, whose length is never 0. It may draw
            sites. `step` has `time` (the end of the step), `dt`, `inputs` and `traits`.
        measure: `measure(state, step)` gives the distribution of the readings: scalar for one sensor, a vector for
            several, or a dict by sensor name.
        traits: `traits()` draws what sets a unit apart from the others, once for its whole life.
        fails: A `Threshold`, a `Hazard`, or a list of them, of which the first to occur fails the unit.
        max_step: Longer gaps between readings are split evenly. Forecasts take steps of this length.
        exact: Whether one step of `advance` has the same distribution as any shorter steps that add up to it. Then
            forecasts take long steps and rows without readings are skipped. Otherwise, and without `max_step`,
            forecasts step at the usual gap between the readings that the model was fitted to.
        propose: `propose(state, step, reading)` guides a particle filter. It gives, by name, distributions from
            which to draw sites of `advance` in view of the reading. The filter corrects the weights.
    """
    if not isinstance(fleet, Fleet):
        raise ModelError(f"the first argument of state_space is the fleet, not {type(fleet).__name__}")
    if max_step is not None and not (isinstance(max_step, int | float) and max_step > 0):
        raise ModelError(f"max_step must be a positive number, not {max_step!r}")
    declaration = Declaration(
        start, advance, measure, traits or dict, Failure(fails), max_step, exact, propose, fleet.sensors
    )
    _interpreter.get()(declaration, fleet)


def revised(model: Callable[[Fleet], Any], revise: Callable[[Declaration], Declaration]) -> Callable[[Fleet], Any]:
    """The model with its declaration changed."""

    def wrapper(fleet: Fleet) -> Any:
        interpret = _interpreter.get()
        with interpreted_by(lambda declaration, units: interpret(revise(declaration), units)):
            return model(fleet)

    return wrapper


@contextmanager
def interpreted_by(interpreter: Interpreter) -> Iterator[None]:
    """Hand each `state_space` statement to `interpreter`, instead of unrolling it."""
    token = _interpreter.set(interpreter)
    try:
        yield
    finally:
        _interpreter.reset(token)
