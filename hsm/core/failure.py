"""The rules by which a unit fails."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hsm.core.errors import ModelError
from hsm.core.steps import Step

State = dict[str, Any]
Level = Any
"""A number, or a function of the unit's age."""

_GAUSS_POINTS = (0.5 - 0.5 / np.sqrt(3), 0.5 + 0.5 / np.sqrt(3))


@dataclass(frozen=True)
class Threshold:
    """The unit fails when the scalar state `name` first goes above one level or below another.

    A level is a number or a function of age. A threshold adds nothing to the likelihood: readings past it are data.
    """

    name: str
    _: KW_ONLY
    above: Level = None
    below: Level = None

    def __post_init__(self) -> None:
        levels = [level for level in (self.above, self.below) if level is not None]
        numbers = [level for level in levels if isinstance(level, int | float)]
        if not levels:
            raise ModelError(f"Threshold({self.name!r}) needs `above`, `below` or both")
        if np.isnan(numbers).any():
            raise ModelError(f"Threshold({self.name!r}) has a level that is not a number")
        if len(numbers) == 2 and self.below >= self.above:
            raise ModelError(f"Threshold({self.name!r}) fails every unit: below={self.below} >= above={self.above}")

    def levels(self, time: Any) -> list[tuple[int, Any]]:
        """Each side as its direction (1 for above, -1 for below) and its level at `time`."""
        sides = [(sign, level) for sign, level in ((1, self.above), (-1, self.below)) if level is not None]
        return [(sign, level(time) if callable(level) else level) for sign, level in sides]


@dataclass(frozen=True)
class Hazard:
    """The unit fails at random, at a rate that depends on its state, age, inputs and traits.

    `rate(state, step)` is the failure rate per unit time at `step.time`. A failed unit adds the density of failing
    at its last row to the likelihood, and every unit adds its survival until then. The state is known only at the
    ends of a step, so set `max_step` where the rate changes much between readings.

    For a model in discrete time, give `per_step(state, step)` instead: the probability of failing at the end of
    the step, in the state that it ends in.
    """

    rate: Callable[[State, Step], Any] | None = None
    _: KW_ONLY
    per_step: Callable[[State, Step], Any] | None = None

    def __post_init__(self) -> None:
        if (self.rate is None) == (self.per_step is None) or not callable(self.rate or self.per_step):
            raise ModelError("Hazard takes one function of (state, step): either `rate` or `per_step`")


class Failure:
    """A model's rules together. The first to occur fails the unit."""

    def __init__(self, rules: Threshold | Hazard | Sequence[Threshold | Hazard] | None) -> None:
        listed = [] if rules is None else list(rules) if isinstance(rules, Sequence) else [rules]
        if not all(isinstance(rule, Threshold | Hazard) for rule in listed):
            raise ModelError(f"`fails` must be a Threshold, a Hazard or a list of them, not {rules!r}")
        self.thresholds = [rule for rule in listed if isinstance(rule, Threshold)]
        self.hazards = [rule for rule in listed if isinstance(rule, Hazard)]

    def __bool__(self) -> bool:
        return bool(self.thresholds or self.hazards)

    @property
    def terms(self) -> list[str]:
        """What the rules add to the likelihood, in words."""
        timed = any(rule.rate for rule in self.hazards)
        return [f"failures {'in continuous time' if timed else 'by step'}"] if self.hazards else []

    def margins(self, state: State, time: Any) -> jax.Array:
        """The distance left to each side of each threshold: not positive once it is reached."""
        margins = [sign * (level - state[rule.name]) for rule in self.thresholds for sign, level in rule.levels(time)]
        return jnp.array(margins, float)

    def exposure(self, state: State, step: Step, half: int) -> jax.Array:
        """The failure rate integrated over the first (0) or second (1) half of a step, with the state held."""
        times = [step.time - step.dt * (2 - half - point) / 2 for point in _GAUSS_POINTS]
        return sum(self._rate(state, step._replace(time=time)) for time in times) * step.dt / 4

    def log_passes(self, state: State, step: Step) -> jax.Array:
        """The log probability of passing the `per_step` hazards at the end of a step."""
        chances = [rule.per_step(state, step) for rule in self.hazards if rule.per_step]
        return sum((jnp.log1p(-jnp.minimum(chance, 1 - 1e-16)) for chance in chances), jnp.zeros(()))

    def spend(self, before: State, after: State, step: Step, budget: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Take a step's hazard from a unit's budget, which starts as a standard exponential draw.

        Gives the share of the step after which the budget runs out, or infinity, and what is left of it.
        """
        first, second = self.exposure(before, step, 0), self.exposure(after, step, 1)
        share = jnp.where(budget < first, budget / first, 1 + jnp.fmin((budget - first) / second, 1)) / 2
        left = budget - first - second + self.log_passes(after, step)
        return jnp.where(left < 0, share, jnp.inf), left

    def log_leaving(self, state: State, step: Step) -> jax.Array:
        """The part of a step's likelihood that belongs to the state in which it starts."""
        return -self.exposure(state, step, 0)

    def log_arriving(self, state: State, step: Step, fails: Any) -> jax.Array:
        """The part that belongs to the state in which it ends, where the unit either `fails` or runs on."""
        if not self.hazards:
            return jnp.zeros(())
        log_passes = self.log_passes(state, step)
        # A threshold that has been reached explains a failure as well, at some time within the step.
        chance = jnp.where((self.margins(state, step.time) <= 0).any(), 1, -jnp.expm1(log_passes))
        if any(rule.rate for rule in self.hazards):
            chance = self._rate(state, step) + chance / step.dt
        log_fails = jnp.log(jnp.maximum(chance, jnp.finfo(chance.dtype).tiny ** 0.5))
        return jnp.where(fails, log_fails, log_passes) - self.exposure(state, step, 1)

    def _rate(self, state: State, step: Step) -> jax.Array:
        total = sum((rule.rate(state, step) for rule in self.hazards if rule.rate), jnp.zeros(()))
        return jnp.where(total >= 0, total, jnp.nan)
