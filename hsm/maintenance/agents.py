"""Q-learning for choices between stopping and going on (Skordilis 2019, Algorithm 7), for many agents at once.

Each head of a network is one agent, and learns Q(go on) - Q(stop): the gain until the next inspection, plus that value
there if it is positive. A whole life shows what either action would have brought, so nothing needs to be explored.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from flax import nnx

from hsm.core.runtime import compiled
from hsm.maintenance.costs import Costs
from hsm.maintenance.features import Bins, Scaling, outlooks
from hsm.maintenance.inspections import Inspections
from hsm.maintenance.lifetimes import Lifetimes
from hsm.maintenance.networks import Design
from hsm.maintenance.rules import at_once
from hsm.maintenance.stopping import OneStep

_UPDATES, _BATCH = 3000, 128
_LEARNING_RATE, _DECAY, _LONGEST_GRADIENT = 5e-3, 0.03, 5.0
_FOLLOWING = 0.05  # the share of the way to the network that the target network moves in each update
_NEAR_THE_END = 4  # how much more often an inspection is replayed if it shows some risk
_LARGEST = 15.0  # of a network's output, whose sinh is the value
_CHUNK = 4096


class _Replay(NamedTuple):
    inputs: Any
    windows: Any
    gains: Any
    goes_on: Any
    chances: Any
    """Of being replayed, summed up to each inspection."""


class Agents(NamedTuple):
    kind: str
    heads: int
    bins: Bins
    scaling: Scaling
    weights: dict[str, Any]

    @classmethod
    def learned(cls, kind: str, lives: Lifetimes, gains: np.ndarray, seed: int) -> Agents:
        """`gains` is along (inspection, agent), and of about the size 1 where the choice is close."""
        seen = lives.seen
        agents = cls(kind, gains.shape[1], Bins.of(seen), Scaling.of(outlooks(seen)), {})
        inputs, design = agents._inputs(seen)
        chances = np.cumsum(lives.weight[seen.unit] * np.where(seen.risk[:, -1] > 1e-3, _NEAR_THE_END, 1))
        replay = _Replay(inputs, _windows(seen, design), gains.astype(np.float32), lives.goes_on, chances / chances[-1])
        room = np.minimum(np.arange(4 ** int(np.ceil(np.log2(len(seen)) / 2))), len(seen) - 1)  # few sizes to compile
        return agents._replace(weights=_trained(design, _Replay(*(part[room] for part in replay)), seed))

    def stop(self, seen: Inspections) -> np.ndarray:
        """Along (inspection, agent)."""
        inputs, design = self._inputs(seen)
        windows = np.resize(_windows(seen, design), (len(seen) // _CHUNK + 1, _CHUNK, design.window))
        weights = {name: np.asarray(values, np.float32) for name, values in self.weights.items()}
        return np.concatenate([_outputs(design, weights, inputs[chunk]) for chunk in windows])[: len(seen)] <= 0

    def _inputs(self, seen: Inspections) -> tuple[np.ndarray, Design]:
        inputs = np.column_stack([self.bins.shares(seen), self.scaling.applied(outlooks(seen))]).astype(np.float32)
        return inputs, Design(self.kind, inputs.shape[1], self.heads)


class ByAgent(NamedTuple):
    """Algorithm 8. Time is worth the cost rate of the one-step rule, so that the agent minimises that of the fleet."""

    agents: Agents

    @classmethod
    def learned(cls, kind: str, lives: Lifetimes, costs: Costs, seed: int) -> ByAgent:
        step = OneStep.learned(lives, costs)
        gains = step.realised(lives) / (step.worth * lives.seen.cadence.gap)
        return cls(Agents.learned(kind, lives, gains[:, None], seed))

    def due(self, seen: Inspections) -> np.ndarray:
        return at_once(seen, self.agents.stop(seen)[:, 0])


def _windows(seen: Inspections, design: Design) -> np.ndarray:
    """For each inspection, the latest ones until then. A unit's first stands in for any before it."""
    first = np.searchsorted(seen.unit, seen.unit)
    return np.maximum(np.arange(len(seen))[:, None] + np.arange(1 - design.window, 1), first[:, None])


def _weights_of(network: nnx.Module) -> dict[str, jax.Array]:
    return {"/".join(map(str, path)): param[...] for path, param in nnx.to_flat_state(nnx.state(network, nnx.Param))}


def _forward(design: Design, weights: dict[str, jax.Array], windows: jax.Array) -> jax.Array:
    network = design.network(jax.random.key(0))
    for path, param in nnx.to_flat_state(nnx.state(network, nnx.Param)):
        param[...] = weights["/".join(map(str, path))]
    return network(windows)


_outputs = compiled(_forward)


@compiled
def _trained(design: Design, replay: _Replay, seed: jax.Array) -> dict[str, jax.Array]:
    first, later = jax.random.split(jax.random.key(seed))
    weights = _weights_of(design.network(first))
    rate = optax.warmup_cosine_decay_schedule(0.0, _LEARNING_RATE, _UPDATES // 30, _UPDATES)
    optimiser = optax.chain(optax.clip_by_global_norm(_LONGEST_GRADIENT), optax.adamw(rate, weight_decay=_DECAY))

    def loss(weights: Any, target: Any, at: jax.Array) -> jax.Array:
        """Its gradient is 0 where the value is the mean of the targets, and is scaled to the size of that value."""
        ahead = _forward(design, target, replay.inputs[replay.windows[jnp.minimum(at + 1, len(replay.windows) - 1)]])
        wanted = replay.gains[at] + replay.goes_on[at, None] * jnp.sinh(ahead.clip(0, _LARGEST))
        outputs = _forward(design, weights, replay.inputs[replay.windows[at]])
        held = jax.lax.stop_gradient(outputs).clip(-_LARGEST, _LARGEST)
        return jnp.mean(outputs * (jnp.sinh(held) - wanted) / jnp.cosh(held))

    def update(carry: tuple[Any, ...], at: jax.Array) -> tuple[Any, None]:
        weights, target, moments = carry
        changes, moments = optimiser.update(jax.grad(loss)(weights, target, at), moments, weights)
        weights = optax.apply_updates(weights, changes)
        return (weights, optax.incremental_update(weights, target, _FOLLOWING), moments), None

    batches = jnp.searchsorted(replay.chances, jax.random.uniform(later, (_UPDATES, _BATCH)))
    return jax.lax.scan(update, (weights, weights, optimiser.init(weights)), batches)[0][0]
