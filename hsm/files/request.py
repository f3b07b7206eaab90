"""What the caller says about a table. `hsm.read_fleet` explains each field."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from hsm.core.errors import DataError


@dataclass(frozen=True, kw_only=True)
class Request:
    unit: str | None = None
    time: str | None = None
    value: str | Sequence[str] | None = None
    inputs: str | Sequence[str] | None = None
    run_to_failure: bool = False
    origin: Literal["zero", "first"] = "zero"
    dates: bool | None = None
    dayfirst: bool | None = None
    decimal: Literal[".", ","] | None = None
    layout: Literal["long", "wide"] | None = None
    sheet: str | None = None
    wide_names: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DataError(f"decimal is {self.decimal!r}; it must be '.' or ','")
        if self.layout not in (None, "long", "wide"):
            raise DataError(f"layout is {self.layout!r}; it must be 'long' or 'wide'")
        if not isinstance(self.sheet, str | None):
            raise DataError(f"sheet is {self.sheet!r}; it must be a sheet's name")

    @property
    def sensors(self) -> list[str]:
        return _as_list(self.value)

    @property
    def input_names(self) -> list[str]:
        return _as_list(self.inputs)


def _as_list(names: str | Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())
