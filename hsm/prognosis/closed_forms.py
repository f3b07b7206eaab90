"""Risk and reliability by formula, for the two kinds of model that have one, beside those from simulated paths."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import gammainc

from hsm.core import sites
from hsm.core.chunks import part
from hsm.core.display import as_html, printable
from hsm.core.distributions import unwrapped
from hsm.core.errors import DataError, ModelError
from hsm.core.fleet import Fleet, is_last
from hsm.core.program import Program
from hsm.core.runtime import compiled, in_parallel, take
from hsm.core.sites import Values
from hsm.core.steps import Rows, Step, usual_gap
from hsm.inference.choice import choose_filter
from hsm.inference.filters.base import Filter, Unit, run_filter
from hsm.inference.structure import structure_of
from hsm.prognosis.beliefs import Beliefs
from hsm.prognosis.empirical import EmpiricalFit
from hsm.prognosis.fit import Fit
from hsm.prognosis.future import Present, each_path
from hsm.prognosis.schedule import Pace

_DRAWS, _REPEATS_AT_A_POINT, _PATHS = 32, 8, 4096
_REACH = 3  # times the greatest age


@dataclass(frozen=True, repr=False)
class Reliability:
    """What `hsm.reliability` gives. The tables have a row for each step ahead, and a column for each unit.

    Attributes:
        reliability: The chance of running past each time (r).
        hazard: The chance of failing in each step, given that the unit runs until then (h). It is 1 where none does.
        mean_residual_life: By unit. A unit that outlives the tables counts as failing at their end.
    """

    reliability: pd.DataFrame
    hazard: pd.DataFrame
    mean_residual_life: pd.Series

    def __repr__(self) -> str:
        return printable(f"<Reliability over {len(self.hazard)} steps>\n{self.mean_residual_life}", keep="\n")

    def _repr_html_(self) -> str:
        return as_html(f"Reliability over {len(self.hazard)} steps", self.mean_residual_life.reset_index(), index=False)


def reliability(fit: Fit, fleet: Fleet | None = None, *, closed_form: bool = False, seed: int = 0) -> Reliability:
    """Each unit's reliability, hazard and mean residual life, step by step from its last reading.

    Args:
        fit: Of any model with a failure rule. The steps are those of its forecasts.
        fleet: Any units; by default those that were fitted.
        closed_form: Whether to use Algorithm 1 of Skordilis (2019) instead of simulating paths. That needs a
            linear-Gaussian model with a `per_step` hazard. It takes future states as independent, so far from failure
            its lives are too short and too sure.
        seed: For the paths.
    """
    units = fit._units(fleet)
    step = usual_gap(fit.fleet) if isinstance(fit, EmpiricalFit) else Pace.of(fit._program).shortest
    ahead = step * np.arange(1, _REACH * np.ceil(max(fit.fleet.time.max(), units.time.max()) / step) + 2)
    if closed_form:
        survival = _by_probit(fit, units, ahead) * ~units.failed
    else:
        horizon = ahead[-1] + step
        survival = 1 - fit.predict(fleet, horizon=horizon, seed=seed).risk(ahead + 1e-6 * step).to_numpy()
    before = np.vstack([~units.failed, survival[:-1]])
    hazard = 1 - np.divide(survival, before, out=np.zeros_like(survival), where=before > 0)
    axes = pd.Index(ahead, name="within"), pd.Index(units.units, name="unit")
    mean = pd.Series(step * before.sum(axis=0), axes[1], name="mean_residual_life")
    return Reliability(pd.DataFrame(survival, *axes), pd.DataFrame(hazard, *axes), mean)


def gamma_risk(fit: Fit, within: ArrayLike, fleet: Fleet | None = None, *, seed: int = 0) -> pd.DataFrame:
    """The chance that each unit (a column) is past its threshold, `within` each time (a row) of its last reading.

    This is eq. 13 of Susto et al. (2018): a mixture of incomplete gamma functions over the present state. Each time
    ahead is one step of the model, so a rate that wanders is held where it is.

    Args:
        fit: Of a model with one threshold, on a state that moves by one gamma draw.
        within: Times ahead, all positive.
        fleet: Any units; by default those that were fitted.
        seed: For the draws of the present state.
    """
    program, units, ahead = fit._program, fit._units(fleet), np.atleast_1d(np.asarray(within, float))
    if not (np.isfinite(ahead) & (ahead > 0)).all():
        raise DataError(f"the times ahead must be positive and finite, not {ahead}")
    filters = _REPEATS_AT_A_POINT if fit._saved.posterior.is_point else _DRAWS
    beliefs = Beliefs(program, fit._saved.posterior, filters, seed)
    inputs = take(dict(units.inputs), is_last(units.unit))

    def of_unit(unit: int) -> np.ndarray:
        present = beliefs.present(part(units, [unit]), _PATHS // filters)
        shape, room, is_gamma = _gamma_laws(program, present, ahead, take(inputs, unit))
        if not is_gamma.all():
            raise ModelError(_NOT_GAMMA)
        return np.maximum(1 - gammainc(shape, np.maximum(room, 0)).mean(axis=(0, 1)), units.failed[unit])

    risks = np.transpose(in_parallel(of_unit, range(len(units))))
    return pd.DataFrame(risks, pd.Index(ahead, name="within"), pd.Index(units.units, name="unit"))


_NOT_GAMMA = "this risk needs one threshold, no hazard, and a state that moves towards it by one gamma draw alone"


@compiled
def _gamma_laws(program: Program, present: Present, ahead: jax.Array, inputs: Values) -> Any:
    """For each path and time ahead: the draw's shape, the room for it in its scales, and whether that is all."""
    advance = structure_of(program).advance
    gammas = [name for name, family in advance.families.items() if family is dist.Gamma]
    if len(gammas) != 1 or advance.choices or not advance.affine_in_draws or program.outline.has_hazard:
        raise ModelError(_NOT_GAMMA)

    def law(declaration: Any, traits: Values, state: Values, dt: jax.Array) -> tuple[jax.Array, ...]:
        step = Step(present.age + dt, dt, inputs, traits)
        run = declaration.move(state, step, sites.placeholder)

        def margin(draws: Values) -> jax.Array:
            margins = declaration.failure.margins(declaration.move(state, step, sites.given(draws)).result, step.time)
            if margins.shape != (1,) or draws[gammas[0]].shape:
                raise ModelError(_NOT_GAMMA)
            return margins[0]

        room, slopes = jax.value_and_grad(margin)(jax.tree.map(jnp.zeros_like, run.values))
        slope, gamma = slopes.pop(gammas[0]), unwrapped(run.latent[gammas[0]].distribution)
        others = sum(jnp.abs(other).sum() for other in slopes.values())
        return gamma.concentration, room / -slope * gamma.rate, (slope < 0) & (others == 0)

    def of_path(declaration: Any, traits: Values, lane: jax.Array, state: Values) -> Any:
        return jax.vmap(lambda dt: law(declaration, traits, state, dt))(ahead)

    return each_path(program, present, of_path, present.states)


def _by_probit(fit: Fit, units: Fleet, ahead: np.ndarray) -> np.ndarray:
    program, posterior = fit._program, fit._saved.posterior
    filter = choose_filter(program, "probit")
    if program.outline.traits:
        raise ModelError("the closed form is for units that share all their parameters, but this model has traits")
    params, rows = posterior.draws(program, 1 if posterior.is_point else _DRAWS), program.lay_out(units)
    each = in_parallel(lambda unit: _survival(program, filter, params, take(rows, unit), ahead), range(len(units)))
    return np.transpose(each)


@compiled
def _survival(program: Program, filter: Filter, params: Values, rows: Rows, ahead: jax.Array) -> jax.Array:
    """Run on with nothing read, the probit filter gives the log chance of surviving each step."""
    key, last = jnp.zeros(2, jnp.uint32), take(rows, -1)
    unread = last._replace(dt=ahead[0], reading=jnp.full_like(last.reading, jnp.nan), fails=False)

    def of_draw(values: Values) -> jax.Array:
        unit = Unit(program, program.declare(values), {})

        def step(belief: Any, time: jax.Array) -> Any:
            return filter.step(unit, belief, unread._replace(time=time), key)

        return jnp.exp(jax.lax.scan(step, run_filter(filter, unit, rows, key).belief, last.time + ahead)[1].cumsum())

    return jax.vmap(of_draw)(params).mean(axis=0)
