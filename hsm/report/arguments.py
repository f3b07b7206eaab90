"""Check the fits that the report and its plots are given."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from hsm.core.errors import DataError
from hsm.prognosis.comparison import by_name
from hsm.prognosis.fit import Fit


def one_fit(fit: object) -> Fit:
    if not isinstance(fit, Fit):
        raise DataError(f"expected a Fit, from hsm.fit or hsm.load, not {type(fit).__name__}")
    return fit


def named_fits(fits: Fit | Sequence[Fit] | Mapping[str, Fit]) -> dict[str, Fit]:
    if isinstance(fits, Mapping):
        named = {str(name): one_fit(fit) for name, fit in fits.items()}
    else:
        named = by_name([one_fit(fit) for fit in (fits if isinstance(fits, list | tuple) else [fits])])
    if not named:
        raise DataError("give at least one fit")
    return named
