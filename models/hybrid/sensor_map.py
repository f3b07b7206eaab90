"""What the features read at a given health, mode and inputs. Either map is linear in the weights that it learns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hsm.core.runtime import precise

NEW = 10.0
"""A new unit's health."""

_RIDGE = 1e-5  # for each row; it keeps the map level where no unit has been
_LEAST_NOISE = 1e-3  # the features' noise in one row is about 1
_INPUT_GAIN = 0.3


class SensorMap(NamedTuple):
    modes: int
    inputs: int
    hidden: list[list[float]] | None
    """An extreme learning machine's random layer, or None for a straight line in each mode."""

    @classmethod
    def drawn(cls, modes: int, inputs: int, neurons: int | None) -> SensorMap:
        """Each neuron turns at a health between new and somewhat past failure."""
        if neurons is None:
            return cls(modes, inputs, None)
        rng = np.random.default_rng(0)
        slopes, turns = rng.uniform(0.5, 3, neurons), rng.uniform(-1.3, 1.1, neurons)
        others = rng.normal(
            0, np.repeat([1.0, _INPUT_GAIN], [modes - 1, inputs])[:, None], (modes - 1 + inputs, neurons)
        )
        return cls(modes, inputs, np.vstack([slopes, others, -slopes * turns]).tolist())

    @property
    def terms(self) -> int:
        return 2 * (self.modes + self.inputs) if self.hidden is None else len(self.hidden[0]) + 1

    def reader(self, weights: Any) -> Callable[[Any, Any, Any], jax.Array]:
        """The features' expected values, as a function of the health, the mode and the standardised inputs."""
        network = None if self.hidden is None else _machine(self.hidden, weights)

        def expected(health: Any, mode: Any, inputs: Any) -> jax.Array:
            level, flags = 2 * jnp.atleast_1d(health) / NEW - 1, 1.0 * (mode == np.arange(self.modes))
            if network is None:
                return jnp.concatenate([flags, flags * level, inputs, inputs * level]) @ weights
            return network(jnp.concatenate([level, flags[1:], inputs]))

        return expected

    @precise
    def solved(
        self, states: Mapping[str, np.ndarray], inputs: Any, features: Any, counts: Any
    ) -> dict[str, np.ndarray]:
        """The least-squares weights and the noise that they leave, from rows that each average `counts` readings."""
        design = np.asarray(jax.vmap(self.reader(np.eye(self.terms)))(states["health"], states["mode"], inputs))
        weighted = design.T * counts
        ridge = _RIDGE * counts.sum() * np.eye(self.terms)
        weights = np.linalg.solve(weighted @ design + ridge, weighted @ features)
        noise = np.sqrt(counts @ (features - design @ weights) ** 2 / len(counts))
        return {"sensor_weights": weights, "sensor_noise": np.maximum(noise, _LEAST_NOISE)}


def _machine(hidden: Any, output: Any) -> Callable[[jax.Array], jax.Array]:
    from hsm.models.hybrid.elm import ExtremeLearningMachine  # Flax takes a second to import

    return ExtremeLearningMachine(np.array(hidden), output)
