"""An extreme learning machine (Huang, Zhu and Siew 2006): its hidden layer is random, and never trained."""

from __future__ import annotations

import jax
import numpy as np
from flax import nnx
from jax.typing import ArrayLike


class ExtremeLearningMachine(nnx.Module):
    """Each layer is given as its kernel, with its bias as a last row."""

    def __init__(self, hidden: ArrayLike, output: ArrayLike) -> None:
        self.hidden, self.output = _linear(hidden), _linear(output)

    def neurons(self, inputs: jax.Array) -> jax.Array:
        drive = self.hidden(inputs)
        return drive * jax.lax.rsqrt(1 + drive**2)  # a sigmoid that vectorises, unlike tanh in double precision

    def __call__(self, inputs: jax.Array) -> jax.Array:
        return self.output(self.neurons(inputs))


def _linear(weights: ArrayLike) -> nnx.Linear:
    kernel, bias = jax.numpy.asarray(weights)[:-1], jax.numpy.asarray(weights)[-1]
    return nnx.Linear(*np.shape(kernel), kernel_init=lambda *_: kernel, bias_init=lambda *_: bias, rngs=nnx.Rngs(0))
