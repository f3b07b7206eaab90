"""Read a fleet from a table."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import pandas as pd
import pyarrow as pa

from hsm.core.fleet import Fleet
from hsm.files import roles
from hsm.files.cells import cell_error, parse_flags, parse_names, parse_numbers, sample
from hsm.files.dates import holds_dates, parse_dates
from hsm.files.layout import Table
from hsm.files.records import Records, from_long, from_wide, with_dated_clock
from hsm.files.request import Request
from hsm.files.shapes import find_wide
from hsm.files.sources import naming, read_table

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
    layout: Literal["long", "wide"] | None = None,
    sheet: str | None = None,
    wide_names: Sequence[str] = (),
) -> Fleet:
    """Read a long or wide table from text, xlsx or Parquet, or a file in NASA's C-MAPSS format.

    Format, compression, encoding, delimiter, header and layout are found from the content. What the file leaves open
    is never guessed: a `DataError` names the place and the argument that settles it.

    Args:
        path: The file, plain or gzipped, or "-" for standard input.
        unit: The column of units' names. By default `unit`, or a usual name such as `id`, `serial` or `asset`.
        time: The column of ages or dates. By default `time`, or a usual name such as `hours`, `cycle` or `date`.
        value: The column or columns of readings. By default `value`, or else the only other numeric column, or
            with `run_to_failure` or a `failed` column all of them. For a wide table, the name to give its sensor.
        inputs: The columns of loads and conditions. By default none, or the three settings of C-MAPSS.
        run_to_failure: Whether every unit failed at its last row. Otherwise a `failed` column says which did.
        origin: "first" counts numeric time from each unit's first row, as dates always are.
        dates: Whether the time column must hold dates, or must hold numbers. By default either will do.
        dayfirst: Whether 03/04/2024 is in April, where no other date in the file shows it.
        decimal: The decimal mark of 1,250, where no other number in the file shows it.
        layout: "long" for one row a reading, or "wide" for a column or a row for each unit. By default, whichever
            the headings show.
        sheet: The sheet of a workbook. By default the only one with readings. Other formats ignore it.
        wide_names: Headings that are known to name units, in lower case and with `#` for any number.
            `Fleet.read_options` sets them, so that a fleet's next wide file needs no `layout`.
    """
    with naming(path):
        request = Request(
            unit=unit,
            time=time,
            value=value,
            inputs=inputs,
            run_to_failure=run_to_failure,
            origin=origin,
            dates=dates,
            dayfirst=dayfirst,
            decimal=decimal,
            layout=layout,
            sheet=sheet,
            wide_names=wide_names,
        )
        return read_with_account(path, request)[0]


def read_with_account(path: str | os.PathLike[str], request: Request) -> tuple[Fleet, dict[str, str]]:
    """The fleet, and how the file was read, in words."""
    frame, options, account = _read_frame(path, request)
    pa.default_memory_pool().release_unused()  # the text, before the numbers are sorted
    unit, time, *others = frame.columns
    fleet = Fleet.from_frame(
        frame,
        unit=unit,
        time=time,
        value=options["value"] or others[0],
        inputs=options["inputs"],
        run_to_failure=request.run_to_failure,
        origin=request.origin,
    )
    options |= {"origin": request.origin, "dates": fleet.read_options["dates"]}
    options |= {"dayfirst": request.dayfirst, "decimal": request.decimal, "sheet": request.sheet}
    return replace(fleet, read_options={name: each for name, each in options.items() if each is not None}), account


def _read_frame(path: str | os.PathLike[str], request: Request) -> tuple[pd.DataFrame, dict, dict[str, str]]:
    table = read_table(path, partial(roles.count_roles, unit=request.unit, time=request.time), request.sheet)
    table = with_dated_clock(table)
    wide = find_wide(table.cells, request)
    records = from_wide(table, wide, request) if wide else from_long(table, request)
    return _parsed(records, table.header.delimiter, request), records.options, _account(table, records)


def _parsed(records: Records, delimiter: str | None, request: Request) -> pd.DataFrame:
    """The unit, the time, the sensors, the inputs and `failed`, indexed by line number."""
    unit, time = (records.options.get(role) or f"{role} in the heading" for role in ("unit", "time"))
    dated = _is_dated(records.time, request.dates)
    numeric = ({} if dated else {time: records.time}) | records.sensors | records.inputs
    numbers = dict(zip(numeric, parse_numbers([*numeric.values()], delimiter, request.decimal), strict=True))
    times = parse_dates(records.time, request.dayfirst) if dated else numbers[time]
    if not dated and request.origin == "zero" and roles.suggests_dates(time) and times.min() > _SMALLEST_DATE_SERIAL:
        cause = "looks like a date stored as a number, not an age; give --origin first, or rename the column"
        raise cell_error(records.time, records.time.iloc[0], cause)
    columns = {unit: parse_names(records.unit), time: times} | numbers
    if records.failed is not None:
        columns["failed"] = parse_flags(records.failed)
    lines = next(iter(records.sensors.values())).index.get_level_values(0)
    return pd.DataFrame({name: column.array for name, column in columns.items()}, index=lines, copy=False)


def _is_dated(times: pd.Series, expected: bool | None) -> bool:
    """Dates become days, so a fit to one kind of time would give nonsense on the other."""
    dated, cells = holds_dates(times), sample(times)
    if expected is None or expected == dated or not cells:
        return dated
    if dated and all(map(str.isdigit, cells)):  # 20240131 is a number too
        return False
    kind = "a date" if expected else "a number"
    raise cell_error(times, cells[0], f"is not {kind}; times must be of the same kind as in the fitted data")


def _account(table: Table, records: Records) -> dict[str, str]:
    used = set(records.used)
    account = {
        "format": "",
        "header": f"row {table.header.line}" if table.header.line else "",
        **table.account,
        "layout": records.layout,
        "time": repr(records.time.name) if records.options["time"] else "the header",
        "values": roles.listed(records.sensors),
        "inputs": roles.listed(records.inputs),
        "failures": "" if records.failed is None else repr(records.failed.name),
        "ignored": roles.listed(name for name in table.cells.columns if name not in used),
    }
    return {topic: text for topic, text in account.items() if text}
