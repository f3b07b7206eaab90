"""The readings of a fleet of units."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from hsm.core.display import as_html
from hsm.core.errors import DataError

FLAGS = dict.fromkeys(["yes", "y", "true", "t"], 1.0) | dict.fromkeys(["no", "n", "false", "f"], 0.0)


@dataclass(frozen=True, eq=False, repr=False)
class Fleet:
    """Readings of units that wear out, one row a reading, sorted by unit and then by time.

    Make one with `hsm.read_fleet` or `Fleet.from_frame`.

    Attributes:
        units: The units' names.
        unit: For each row, the index of its unit in `units`.
        time: For each row, the unit's age.
        values: One column a sensor, NaN where the reading is missing.
        sensors: The names of the columns of `values`.
        inputs: Loads and conditions by name. A row's value holds over the step that ends at that row.
        failed: For each unit, whether it failed at its last row. Otherwise it is still running.
        read_options: The arguments with which `hsm.read_fleet` reads another file as this one was read.
        origins: If time counts from each unit's first row, that row's date (in UTC if it had a time zone) or number.
    """

    units: tuple[str, ...]
    unit: np.ndarray
    time: np.ndarray
    values: np.ndarray
    sensors: tuple[str, ...]
    inputs: Mapping[str, np.ndarray]
    failed: np.ndarray
    read_options: Mapping[str, Any] = field(default_factory=dict)
    origins: np.ndarray | None = None
    _marks: Mapping[str, np.ndarray] = field(default_factory=dict)
    """By unit: under "failed" the age that was marked so, and under an input its first with a value."""

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        *,
        unit: str = "unit",
        time: str = "time",
        value: str | Sequence[str] = "value",
        inputs: str | Sequence[str] = (),
        run_to_failure: bool = False,
        origin: Literal["zero", "first"] = "zero",
    ) -> Fleet:
        """Make a fleet from a long table, one row a reading, in any order.

        Numeric time is the unit's age, or counts from its first row if `origin` is "first". Dates always count
        from the first row, in days. A unit has failed if `run_to_failure` is set, or if a column named `failed`
        is true in any of its rows; empty rows after the last such row are dropped. A missing input takes the unit's
        previous value, or else its next one.
        """
        sensors, input_names = _as_names(value), _as_names(inputs)
        _require_columns(frame, [unit, time, *sensors, *input_names])
        if origin not in ("zero", "first"):
            raise DataError(f"origin is {origin!r}; it must be 'zero' or 'first'")
        _refuse(frame, unit, frame[unit].isna().to_numpy(), "is not a unit's name")
        units, index = _numbered(frame[unit])
        ages, origins = _ages(frame, time, index, origin)
        values = np.stack([_numbers(frame, name) for name in sensors], axis=1)
        failure = _marked_failures(frame, index, ages, run_to_failure)
        order = np.lexsort((ages, index))
        order = order[~((ages > failure[index]) & np.isnan(values).all(axis=1))[order]]
        given = {name: _numbers(frame, name) for name in input_names}
        firsts = {name: pd.Series(ages).mask(np.isnan(given[name])).groupby(index).min().to_numpy() for name in given}
        options = {"unit": unit, "time": time, "value": [*sensors], "inputs": [*input_names], "origin": origin}
        return cls(
            units=units,
            unit=index[order],
            time=ages[order],
            values=values[order],
            sensors=sensors,
            inputs={name: _filled(name, column[order], index[order], units) for name, column in given.items()},
            failed=~np.isnan(failure) | run_to_failure,
            read_options=options | {"dates": pd.api.types.is_datetime64_any_dtype(frame[time])},
            origins=origins,
            _marks=firsts | {"failed": failure},
        )

    def __len__(self) -> int:
        return len(self.units)

    def __repr__(self) -> str:
        inputs = f", inputs {list(self.inputs)}" if self.inputs else ""
        counts = f"{len(self)} units ({self.failed.sum()} failed), {len(self.time)} rows"
        return f"<Fleet: {counts}, sensors {list(self.sensors)}{inputs}>"

    def _repr_html_(self) -> str:
        return as_html(f"Fleet of {len(self)} units, of which {self.failed.sum()} failed", self.to_frame(), index=False)

    @property
    def rows(self) -> list[slice]:
        """For each unit, its rows."""
        edges = np.searchsorted(self.unit, np.arange(len(self) + 1)).tolist()
        return [slice(first, end) for first, end in pairwise(edges)]

    def select(self, units: Iterable[str]) -> Fleet:
        """The fleet of the named units alone."""
        wanted = set(units)
        if unknown := wanted - set(self.units):
            raise DataError(f"the fleet has no unit {min(unknown)!r}")
        return self.where(np.array([name in wanted for name in self.units])[self.unit])

    def where(self, keep: np.ndarray) -> Fleet:
        """The fleet of the rows where `keep` is true. A unit that loses its last row has not failed yet."""
        keep = np.asarray(keep, bool)
        if not keep.any():
            raise DataError("the selection leaves no rows")
        kept, unit = np.unique(self.unit[keep], return_inverse=True)
        keeps_last = keep[is_last(self.unit)]
        return replace(
            self,
            units=tuple(self.units[i] for i in kept),
            unit=unit,
            time=self.time[keep],
            values=self.values[keep],
            inputs={name: column[keep] for name, column in self.inputs.items()},
            failed=(self.failed & keeps_last)[kept],
            origins=None if self.origins is None else self.origins[kept],
            _marks={name: ages[kept] for name, ages in self._marks.items()},
        )

    def to_frame(self) -> pd.DataFrame:
        """The long table: `unit`, `time`, the sensors, the inputs and, if any unit has failed, `failed`."""
        columns = {"unit": np.array(self.units, object)[self.unit], "time": self.time}
        columns |= dict(zip(self.sensors, self.values.T, strict=True)) | dict(self.inputs)
        if self.failed.any():
            columns["failed"] = (self.failed[self.unit] & is_last(self.unit)).astype(int)
        return pd.DataFrame(columns)


def is_last(unit: np.ndarray) -> np.ndarray:
    """Given each row's unit, in order, whether the row is that unit's last."""
    return np.append(np.diff(unit) > 0, True)


def checked_fleet(fleet: object) -> Fleet:
    if not isinstance(fleet, Fleet):
        raise DataError(f"expected a Fleet, from hsm.read_fleet or Fleet.from_frame, not {type(fleet).__name__}")
    return fleet


def _as_names(names: str | Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def _numbered(column: pd.Series) -> tuple[tuple[str, ...], np.ndarray]:
    """The distinct names in order, and each row's place among them, without making a text for every row."""
    codes, labels = (column.astype(str) if column.dtype == object else column).factorize()
    names = pd.Series(labels).astype(str).tolist()
    units = tuple(sorted(set(names), key=natural_order))
    return units, pd.Index(units).get_indexer(names)[codes]


def natural_order(name: str) -> tuple[list[Any], str]:
    """Sort `unit2` before `unit10`."""
    parts = re.split(r"([0-9]{1,18})", name)
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name


def _require_columns(frame: pd.DataFrame, names: list[str]) -> None:
    columns = list(frame.columns)
    for name in names:
        if name not in columns:
            raise DataError(f"no column {name!r}; the columns are {', '.join(map(repr, columns))}")
        if columns.count(name) > 1:
            raise DataError(f"{columns.count(name)} columns are named {name!r}")
        if names.count(name) > 1:
            raise DataError(f"column {name!r} is given more than one role")
    if frame.empty:
        raise DataError("the table has no rows")


def _refuse(frame: pd.DataFrame, column: str, bad: np.ndarray, cause: str) -> None:
    """Raise for the first bad cell, which is named by the frame's index."""
    if bad.any():
        first = int(np.argmax(bad))
        cell = frame[column].iloc[first]
        shown = "an empty cell" if pd.isna(cell) else repr(str(cell))
        raise DataError(f"row {frame.index[first]}, column {column!r}: {shown} {cause}")


def _numbers(frame: pd.DataFrame, column: str) -> np.ndarray:
    numbers = pd.to_numeric(frame[column], errors="coerce").to_numpy(float, na_value=np.nan)
    _refuse(frame, column, np.isnan(numbers) & frame[column].notna().to_numpy(), "is not a number")
    _refuse(frame, column, np.isinf(numbers), "is not a finite number")
    return numbers


def _marked_failures(frame: pd.DataFrame, unit: np.ndarray, ages: np.ndarray, run_to_failure: bool) -> np.ndarray:
    """For each unit, the last age at which a column `failed` is true, or NaN."""
    failure = np.full(unit.max() + 1, np.nan)
    column = next((name for name in frame if str(name).casefold() == "failed"), None)
    if column is None:
        return failure
    cells = frame[column]
    if not pd.api.types.is_numeric_dtype(cells):
        cells = cells.astype(object).map(lambda cell: FLAGS.get(str(cell).strip().casefold(), cell))
    flags = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    _refuse(frame, column, cells.notna().to_numpy() & ~np.isin(flags, (0, 1)), "is neither true (1) nor false (0)")
    np.fmax.at(failure, unit[flags == 1], ages[flags == 1])
    if run_to_failure:
        cause = "is of a unit that is never marked as failed; leave out --run-to-failure, or the column"
        _refuse(frame, column, np.isnan(failure[unit]) & (flags == 0), cause)
    return failure


def _ages(frame: pd.DataFrame, column: str, unit: np.ndarray, origin: str) -> tuple[np.ndarray, np.ndarray | None]:
    """For each row its age, and for each unit what that counts from, unless that is 0."""
    times, origins = frame[column], None
    _refuse(frame, column, times.isna().to_numpy(), "is not a time")
    if pd.api.types.is_datetime64_any_dtype(times):
        times = times.dt.tz_convert(None) if times.dt.tz else times
        origins = times.groupby(unit).min().to_numpy()
        times, origins = times - origins[unit], origins.astype("datetime64[us]")
    if pd.api.types.is_timedelta64_dtype(times):
        ages = (times / pd.Timedelta(days=1)).to_numpy(float)
    else:
        ages = _numbers(frame, column)
    if origin == "first" and origins is None:
        origins = pd.Series(ages).groupby(unit).min().to_numpy()
        ages = ages - origins[unit]
    _refuse(frame, column, ages < 0, "is a negative age; to count from each unit's first row, set origin to 'first'")
    return ages, origins


def _filled(name: str, values: np.ndarray, unit: np.ndarray, units: tuple[str, ...]) -> np.ndarray:
    filled = pd.Series(values).groupby(unit).ffill().groupby(unit).bfill().to_numpy()
    if np.isnan(filled).any():
        raise DataError(f"input {name!r} is missing in every row of unit {units[unit[np.isnan(filled)][0]]!r}")
    return filled
