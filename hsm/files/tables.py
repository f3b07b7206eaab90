"""Read a fleet from a text table."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

import pandas as pd

from hsm.core.errors import DataError
from hsm.core.fleet import Fleet
from hsm.files import cmapss, roles
from hsm.files.cells import cell_error, filled_cells, parse_flags, parse_numbers
from hsm.files.dates import holds_dates, parse_dates
from hsm.files.decoding import read_text
from hsm.files.layout import find_header, read_cells

_SMALLEST_DATE_SERIAL = 10_000  # 1927 in a spreadsheet; Unix times are larger still


def read_fleet(
    path: str | os.PathLike[str],
    *,
    unit: str | None = None,
    time: str | None = None,
    value: str | Sequence[str] | None = None,
    inputs: str | Sequence[str] | None = None,
    run_to_failure: bool = False,
    origin: Literal["zero", "first"] = "zero",
    dates: bool | None = None,
    dayfirst: bool | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Fleet:
    """Read a long text table, one row a reading, or a file in NASA's C-MAPSS format.

    Compression, encoding, delimiter and header are found from the content. What the file leaves open is never
    guessed: a `DataError` names the place and the argument that settles it.

    Args:
        path: The file, plain or gzipped.
        unit: The column of units' names. By default `unit`, or a usual name such as `id`, `serial` or `asset`.
        time: The column of ages or dates. By default `time`, or a usual name such as `hours`, `cycle` or `date`.
        value: The column or columns of readings. By default `value`, or else the only other numeric column, or
            with `run_to_failure` or a `failed` column all of them.
        inputs: The columns of loads and conditions. By default none, or the three settings of C-MAPSS.
        run_to_failure: Whether every unit failed at its last row. Otherwise a `failed` column says which did.
        origin: "first" counts numeric time from each unit's first row, as dates always are.
        dates: Whether the time column must hold dates, or must hold numbers. By default either will do.
        dayfirst: Whether 03/04/2024 is in April, where no other date in the file shows it.
        decimal: The decimal mark of 1,250, where no other number in the file shows it.
    """
    with naming(path):
        if decimal not in (None, ".", ","):
            raise DataError(f"decimal is {decimal!r}; it must be '.' or ','")
        lines = read_text(Path(path)).split("\n")
        is_cmapss = cmapss.is_cmapss(lines)
        header = cmapss.HEADER if is_cmapss else find_header(lines, partial(roles.count_roles, unit=unit, time=time))
        table = read_cells(lines, header)

        unit, time = unit or roles.find_unit(table), time or roles.find_role(table, "time")
        sensors, input_names = _as_list(value), _as_list(inputs)
        if is_cmapss:
            sensors = sensors or roles.without(cmapss.SENSORS, input_names)
            input_names = roles.without(cmapss.SETTINGS, sensors) if inputs is None else input_names
        sensors = sensors or roles.find_values(table, [unit, time, *input_names], run_to_failure)
        columns = roles.find_columns(table, [unit, time, *sensors, *input_names])

        dates = _is_dated(columns[time], dates)
        numeric = [*sensors, *input_names] if dates else [time, *sensors, *input_names]
        parsed = parse_numbers([columns[name] for name in numeric], header.delimiter, decimal)
        frame = pd.DataFrame(dict(zip(numeric, parsed, strict=True)))
        frame[unit] = columns[unit].mask(columns[unit] == "")
        if dates:
            frame[time] = parse_dates(columns[time], dayfirst)
        elif origin == "zero" and roles.suggests_dates(time) and frame[time].min() > _SMALLEST_DATE_SERIAL:
            cause = "looks like a date stored as a number, not an age; give --origin first, or rename the column"
            raise cell_error(columns[time], columns[time].iloc[0], cause)
        if (failed := roles.find_failed(table)) is not None:
            frame["failed"] = parse_flags(failed)

        fleet = Fleet.from_frame(
            frame, unit=unit, time=time, value=sensors, inputs=input_names, run_to_failure=run_to_failure, origin=origin
        )
    options = {**fleet.read_options, "dates": dates, "dayfirst": dayfirst, "decimal": decimal}
    return replace(fleet, read_options={name: option for name, option in options.items() if option is not None})


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"{os.fspath(path)}: {error}") from None


def _as_list(names: str | Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def _is_dated(times: pd.Series, expected: bool | None) -> bool:
    """Dates become days, so a fit to one kind of time would give nonsense on the other."""
    dated, cells = holds_dates(times), filled_cells(times)
    if expected is None or expected == dated or not cells:
        return dated
    if dated and all(map(str.isdigit, cells)):  # 20240131 is a number too
        return False
    kind = "a date" if expected else "a number"
    raise cell_error(times, cells[0], f"is not {kind}; times must be of the same kind as in the fitted data")
