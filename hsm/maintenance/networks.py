"""The three Q-networks of Skordilis (2019), section 6.2.1. Each reads a window of inspections, the latest last."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from flax import nnx

LAYERS = {"ann": (50,), "dnn": (32, 16), "rnn": (64, 32)}
RECALL = 4  # how many inspections the recurrent network reads


@jax.tree_util.register_static
@dataclass(frozen=True)
class Design:
    kind: str
    inputs: int
    heads: int

    @property
    def window(self) -> int:
        return RECALL if self.kind == "rnn" else 1

    def network(self, key: jax.Array) -> nnx.Module:
        sizes = self.inputs, *LAYERS[self.kind]
        return (_Recurrent if self.kind == "rnn" else _Forward)(sizes, self.heads, nnx.Rngs(key))


class _Forward(nnx.Module):
    def __init__(self, sizes: tuple[int, ...], heads: int, rngs: nnx.Rngs) -> None:
        self.layers = nnx.List([nnx.Linear(*pair, rngs=rngs) for pair in itertools.pairwise(sizes)])
        self.output = nnx.Linear(sizes[-1], heads, rngs=rngs)

    def __call__(self, windows: jax.Array) -> jax.Array:
        signal = windows[:, -1]
        for layer in self.layers:
            signal = nnx.relu(layer(signal))
        return self.output(signal)


class _Recurrent(nnx.Module):
    def __init__(self, sizes: tuple[int, ...], heads: int, rngs: nnx.Rngs) -> None:
        start = nnx.initializers.lecun_normal()
        self.layers = nnx.List(
            [nnx.GRUCell(*pair, recurrent_kernel_init=start, rngs=rngs) for pair in itertools.pairwise(sizes)]
        )
        self.output = nnx.Linear(sizes[-1], heads, rngs=rngs)

    def __call__(self, windows: jax.Array) -> jax.Array:
        memories = [jnp.zeros((len(windows), cell.hidden_features), windows.dtype) for cell in self.layers]
        for signal in windows.swapaxes(0, 1):
            for depth, cell in enumerate(self.layers):
                memories[depth], signal = cell(memories[depth], signal)
        return self.output(signal)
