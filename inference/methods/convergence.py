"""When chains have run long enough, and what to say when they have not."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np
import xarray as xr

from hsm.core.arviz_versions import mixing
from hsm.core.program import Program
from hsm.inference.methods.base import joined

T = TypeVar("T")

MOST_RHAT = 1.01
LEAST_ESS = 400


class Mixing(NamedTuple):
    """The worst figures over the parameters."""

    rhat: float
    ess_bulk: float
    ess_tail: float
    slowest: str

    @classmethod
    def of(cls, program: Program, draws: Mapping[str, np.ndarray]) -> Mixing:
        """From draws along the axes (chain, draw). A chain that never moved counts as not mixed at all."""
        columns = {name: draws[name].reshape(*draws[name].shape[:2], -1) for name in program.outline.shapes}
        columns = {name: values[..., np.ptp(values, axis=(0, 1)) > 0] for name, values in columns.items()}
        if stuck := [name for name, values in columns.items() if not values.size or values.shape[1] < 8]:
            return cls(np.inf, 0.0, 0.0, stuck[0])
        if len(next(iter(columns.values()))) == 1:  # compare the halves of a lone chain
            columns = {name: np.stack(np.split(v[0, v.shape[1] % 2 :], 2)) for name, v in columns.items()}
        with np.errstate(all="ignore"):
            rhat, bulk, tail = mixing(xr.Dataset({k: (("chain", "draw", f"{k}_"), v) for k, v in columns.items()}))
        sizes = {name: float(bulk[name].fillna(0).min()) for name in columns}
        worst_rhat = max(float(rhat[name].fillna(np.inf).max()) for name in columns)
        worst_tail = min(float(tail[name].fillna(0).min()) for name in columns)
        return cls(worst_rhat, min(sizes.values()), worst_tail, min(sizes, key=sizes.__getitem__))

    @property
    def converged(self) -> bool:
        return self.rhat <= MOST_RHAT and self.ess_bulk >= LEAST_ESS and self.ess_tail >= LEAST_ESS / 2

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.converged:
            return ()
        return (
            f"the chains have not converged: R-hat is {self.rhat:.3f} (at most {MOST_RHAT} is wanted), and "
            f"{self.slowest!r} has {self.ess_bulk:.0f} effective draws (at least {LEAST_ESS}), with "
            f"{self.ess_tail:.0f} in the worst tail. Ask for more draws, or try tighter priors or another method",
        )


def until_converged(extend: Callable[[int], T], judge: Callable[[T], Mixing], first: int, most: int) -> T:
    """Join calls of `extend(draws)` along the second axis until the chains converge, or are `most` long."""
    chains, length = extend(first), first
    while length < most and not judge(chains).converged:
        more = min(max(length // 2, 1), most - length)
        chains, length = joined([chains, extend(more)]), length + more
    return chains
