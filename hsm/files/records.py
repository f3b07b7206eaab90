"""From a table of either layout to columns of text with one row a reading."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hsm.core.errors import DataError, HsmWarning
from hsm.files import cmapss, roles
from hsm.files.cells import arrow, as_column, clean_name, is_filled, sample
from hsm.files.dates import holds_clocks, holds_dates
from hsm.files.layout import Table
from hsm.files.request import Request
from hsm.files.shapes import Wide, name_patterns

_SPACE = pa.scalar(" ", pa.large_string())


class Records(NamedTuple):
    """The columns by role. `sensors` and `inputs` are keyed by the caller's spelling, which models and fits rely on.

    `options` are the arguments that find these columns in another file, and `used` the headings that had a role.
    """

    unit: pd.Series
    time: pd.Series
    sensors: dict[str, pd.Series]
    inputs: dict[str, pd.Series]
    failed: pd.Series | None
    options: dict[str, Any]
    layout: str
    used: list[str]


def with_dated_clock(table: Table) -> Table:
    """Loggers often write the date and the time of day apart. The column of the latter then stands for both."""
    found = roles.candidates(table.cells.columns, "time", None)
    if len(found) != 2 or len(set(found)) != 2:
        return table
    day, clock = sorted((table.cells[name] for name in found), key=holds_clocks)
    if not (holds_dates(day) and holds_clocks(clock)) or any(":" in cell for cell in sample(day)):
        return table
    cells = table.cells.copy(deep=False)
    cells[clock.name] = as_column(pc.binary_join_element_wise(arrow(day), arrow(clock), _SPACE), cells.index)
    return table._replace(cells=cells, account=table.account | {"joined": f"{day.name!r} to {clock.name!r}"})


def from_long(table: Table, request: Request) -> Records:
    cells, sensors, inputs = table.cells, request.sensors, request.input_names
    is_alone = request.layout == "long" and request.unit in (None, "unit")
    is_alone = is_alone and not roles.candidates(cells.columns, "unit", None)
    units = [] if is_alone else [request.unit or roles.find_unit(cells)]
    time = request.time or roles.find_role(cells, "time")
    if table.header is cmapss.HEADER:
        sensors = sensors or roles.without(cmapss.SENSORS, inputs)
        inputs = roles.without(cmapss.SETTINGS, sensors) if request.inputs is None else inputs
    sensors = sensors or roles.find_values(cells, [*units, time, *inputs], request.run_to_failure)
    columns, failed = roles.find_columns(cells, [*units, time, *sensors, *inputs]), roles.find_failed(cells)
    options = {"layout": "long"} if is_alone else {"unit": units[0]}
    return Records(
        unit=_one_unit(cells, columns[time]) if is_alone else columns[units[0]],
        time=columns[time],
        sensors={name: columns[name] for name in sensors},
        inputs={name: columns[name] for name in inputs},
        failed=failed,
        options=options | {"time": time, "value": sensors, "inputs": inputs},
        layout="long, of one unit" if is_alone else f"long, with units in {columns[units[0]].name!r}",
        used=[column.name for column in (*columns.values(), failed) if column is not None],
    )


def from_wide(table: Table, wide: Wide, request: Request) -> Records:
    """An empty cell is no reading, so a unit's life runs from its first filled cell to its last."""
    cells, key = table.cells, wide.time or wide.unit
    block = cells.loc[:, cells.columns.isin(wide.headings)]
    if block.columns.has_duplicates:
        name = block.columns[block.columns.duplicated()][0]
        raise DataError(f"{wide.headings.count(name)} columns are named {name!r}; rename all but one")
    columns = roles.find_columns(cells, [*filter(None, [key]), *request.input_names])
    failed = roles.find_failed(cells)
    labels = columns[key] if key else as_column([str(i + 1) for i in range(len(cells))], cells.index, "unit")
    stacked = as_column(pa.chunked_array([part for _, column in block.items() for part in arrow(column).chunks]))
    filled = is_filled(stacked).reshape(block.shape[::-1])
    _check_empty_units(filled.sum(axis=1 if wide.time else 0) > 0, block.columns if wide.time else labels)
    if wide.time and request.input_names:  # a load still acts on a unit that is not read
        filled = np.logical_or.accumulate(filled, 1) & np.logical_or.accumulate(filled[:, ::-1], 1)[:, ::-1]
    heading, row = np.nonzero(filled)
    places = pd.MultiIndex([cells.index, block.columns], [row, heading], verify_integrity=False)
    heading_places = pd.MultiIndex([[table.header.line], block.columns], [0 * row, heading], verify_integrity=False)
    as_saved = {clean_name(name): name for name in table.header.names}  # a stored number keeps its mark
    headings = as_column(pa.array([as_saved[name] for name in wide.headings]).take(heading), heading_places, "heading")
    options: dict[str, Any] = {"unit": wide.unit, "time": wide.time, "value": request.sensors or None}
    return Records(
        unit=headings if wide.time else labels.take(row),
        time=labels.take(row) if wide.time else headings,
        sensors={(request.sensors or ["value"])[0]: as_column(arrow(stacked).filter(filled.ravel()), places)},
        inputs={name: columns[name].take(row) for name in request.input_names},
        failed=None if failed is None else failed.take(row),
        options=options | {"inputs": request.input_names, "wide_names": wide.time and name_patterns(wide.headings)},
        layout="wide, with "
        + ("a column for each unit" if wide.time else "a row for each unit")
        + ("" if key else ", numbered from 1"),
        used=[*wide.headings, *(column.name for column in (*columns.values(), failed) if column is not None)],
    )


def _one_unit(cells: pd.DataFrame, times: pd.Series) -> pd.Series:
    if times.duplicated().any():
        raise DataError(
            f"times repeat, so the rows are of several units; name their column with --unit, among "
            f"{roles.listed(cells.columns)}"
        )
    warnings.warn("the table has no unit column, so all its rows were read as one unit, '1'", HsmWarning, stacklevel=5)
    return as_column(pa.repeat("1", len(cells)), cells.index, "unit")


def _check_empty_units(is_read: np.ndarray, names: pd.Index | pd.Series) -> None:
    if not is_read.any():
        raise DataError("every reading is missing")
    if not is_read.all():
        message = f"units without any reading were left out: {roles.listed(names[~is_read], 5)}"
        warnings.warn(message, HsmWarning, stacklevel=5)
