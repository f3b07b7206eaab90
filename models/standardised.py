"""A normal prior whose parameter optimisers and samplers see in the prior's own standard deviations."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpyro.distributions as dist
from numpyro.distributions.transforms import AffineTransform, biject_to


class _RealAbout(dist.constraints.Constraint):
    def __init__(self, loc: Any, scale: Any) -> None:
        self.loc, self.scale = loc, scale

    def __call__(self, value: Any) -> Any:
        return dist.constraints.real(value)

    def feasible_like(self, prototype: Any) -> Any:
        return jnp.broadcast_to(self.loc, jnp.shape(prototype))

    def tree_flatten(self) -> Any:
        return (self.loc, self.scale), (("loc", "scale"), {})


biject_to.register(_RealAbout, lambda about: AffineTransform(about.loc, about.scale))


class StandardisedNormal(dist.Normal):
    """The same density and the same values, but the unconstrained coordinate is (value - `loc`) / `scale`.

    So the steps that inference takes do not depend on the data's units. Where `loc` follows other parameters, as an
    intercept follows a slope, this also straightens the ridge that an offset of the values would make.
    """

    @property
    def support(self) -> Any:
        return _RealAbout(self.loc, self.scale)
