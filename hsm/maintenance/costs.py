"""What replacements and failures cost."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from hsm.core.errors import DataError


@dataclass(frozen=True)
class Costs:
    """In any one currency. A planned replacement costs `replace` (c_r), and a failure `replace` + `failure` (c_f)."""

    replace: float
    failure: float

    def __post_init__(self) -> None:
        if self.replace == 0:
            raise DataError("the replacement cost is 0, so a unit would be replaced at once; give what a new one costs")
        for name, told in (("replace", "the replacement cost"), ("failure", "the failure cost")):
            object.__setattr__(self, name, amount(told, getattr(self, name)))

    def __str__(self) -> str:
        return f"{self.replace:g} a replacement and {self.failure:g} more a failure"

    @property
    def ratio(self) -> float:
        """All that a decision depends on."""
        return self.failure / self.replace


def amount(name: str, value: Any) -> float:
    if value is None:
        raise DataError(f"{name} is missing")
    if not (isinstance(value, Real) and 0 <= float(value) < np.inf):
        raise DataError(f"{name} is {value!r}, but must be a finite number that is not negative")
    return float(value)


def checked_costs(costs: object) -> Costs:
    if not isinstance(costs, Costs):
        raise DataError(f"expected costs as hsm.maintenance.Costs(replace, failure), not {costs!r}")
    return costs
