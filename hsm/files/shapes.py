"""Whether a table is long or wide.

`time,a,b` may be two units, or two sensors of one unit, and the numbers cannot tell which. So a table is taken for wide
only if its headings show it, and is otherwise refused until `layout` says.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np
import pandas as pd

from hsm.core.errors import DataError
from hsm.files import roles
from hsm.files.cells import is_number, sample
from hsm.files.dates import holds_dates, is_date
from hsm.files.layout import SUMMARY
from hsm.files.request import Request

_KINDS = [*roles.THINGS, "id", "sn", "sample", "part", "pump", "motor", "bearing", "battery", "cell", "laser", "tool"]
_KINDS += ("turbine", "valve", "fan", "compressor", "gearbox", "belt", "pipe", "vehicle", "truck", "wheel", "blade")
_UNIT_HEADING = re.compile(rf"(?:({'|'.join(_KINDS)})(?:no|nr)?)?([0-9]+|[a-z])")
_MOST_PATTERNS = 200


class Wide(NamedTuple):
    """`headings` are the columns of readings. They name units if there is a `time` column, and otherwise times."""

    headings: list[str]
    time: str | None = None
    unit: str | None = None


def find_wide(table: pd.DataFrame, request: Request) -> Wide | None:
    """How the table is wide, or None if it is long."""
    if request.layout == "long":
        return None
    if not roles.candidates(table.columns, "time", request.time):
        return _row_for_each_unit(table, request)
    units = roles.candidates(table.columns, "unit", request.unit)
    if request.layout is None and (request.sensors and roles.has(table.columns, request.sensors[0])):
        return None
    units = units or roles.candidates(table.columns, "unit", None)
    if request.layout is None and units:
        _refuse_doubtful_unit(table, request, units)
        return None
    return _column_for_each_unit(table, request, units)


def name_patterns(headings: Sequence[str]) -> list[str]:
    """The headings with `#` for each number, by which the next file of the same fleet is known to be wide."""
    return list(dict.fromkeys(map(_pattern, headings)))[:_MOST_PATTERNS]


def _column_for_each_unit(table: pd.DataFrame, request: Request, units: list[str]) -> Wide | None:
    time = request.time or roles.find_role(table, "time")
    headings = _reading_columns(table, [time, *units, *request.input_names])
    repeats = roles.find_column(table, time).duplicated().any()
    if request.layout is None:
        if repeats or not headings or len(request.sensors) > 1 or roles.find_failed(table) is not None:
            return None
        are_units = _name_units(headings) or {*map(_pattern, headings)} <= {*request.wide_names}
        if not are_units or _columns_of_names(table, headings):
            raise DataError(
                f"no unit column among {roles.listed(table.columns)}; name it with --unit, or give --layout wide if "
                "each column of readings is a unit, or --layout long if they are the sensors of one unit"
            )
    elif repeats and (named := [*units, *_columns_of_names(table, headings)]):
        raise DataError(f"times repeat and {named[0]!r} seems to name units, as in a long table; drop --layout wide")
    if roles.find_failed(table) is not None:
        raise DataError("with a column for each unit, `failed` cannot say which failed; give --run-to-failure instead")
    if summary := next(filter(SUMMARY.fullmatch, headings), None):
        raise DataError(f"column {summary!r} looks like a summary, not a unit; delete the column")
    if unnamed := next(
        (name for name in table.columns[1:] if roles.is_unnamed(name) and roles.holds_numbers(table[name])), None
    ):
        raise DataError(f"column {unnamed!r} holds readings, but its heading is empty; name the unit")
    return _checked(Wide(headings, time=time), request)


def _row_for_each_unit(table: pd.DataFrame, request: Request) -> Wide | None:
    headings = [name for name in table.columns if is_number(name) or is_date(name)]
    if len(headings) < 2:
        return None
    others = roles.without(table.columns.difference(headings, sort=False), request.input_names)
    units = roles.candidates(others, "unit", request.unit)
    if len(units) == 1 and (request.layout or _is_the_only_key(table[others], units[0])):
        return _checked(Wide(headings, unit=units[0]), request)
    if len(others) > len(headings) and not request.layout:
        return None
    if others:
        raise DataError(
            f"{roles.listed(headings, 3)} may be times or units' names; among {roles.listed(others)}, name the column "
            "of units with --unit, or that of times with --time, and give --layout wide"
        )
    if not (request.layout or _is_schedule(headings, table.iloc[0].tolist())):
        raise DataError(
            "no header; add a first row that names the columns, as in unit,time,value, or give --layout wide if the "
            "first row holds the times and each other row is a unit"
        )
    return _checked(Wide(headings), request)


def _is_the_only_key(others: pd.DataFrame, unit: str) -> bool:
    """Beside a column of times by an unusual name, an `id` would only number the rows."""
    rest = (column for name, column in others.items() if name != unit and roles.stem(name) != "failed")
    rivals = [column for column in rest if not roles.is_unnamed(str(column.name)) and _could_be_times(column)]
    return roles.find_column(others, unit).is_unique and not rivals


def _checked(wide: Wide, request: Request) -> Wide:
    if not wide.headings:
        raise DataError("no column holds readings")
    if len(request.sensors) > 1:
        raise DataError(f"a wide table holds one sensor, not {roles.listed(request.sensors)}; save one row a reading")
    if request.sensors and roles.has(wide.headings, request.sensors[0]):
        raise DataError(f"{request.sensors[0]!r} cannot be both the value and a unit; drop --value or --layout wide")
    return wide


def _refuse_doubtful_unit(table: pd.DataFrame, request: Request, units: list[str]) -> None:
    """A wide table may have a running `id`, or a `unit` of measure, and its units must not pass for sensors."""
    headings = _reading_columns(table, [*units, *request.input_names], like_units=True)
    if len(headings) > 1 and _name_units(headings) and roles.find_column(table, units[0]).nunique() in (1, len(table)):
        raise DataError(
            f"{roles.listed(headings, 3)} look like units, but so does the column {units[0]!r}; give --layout wide if "
            "they are units, or --layout long if they are sensors"
        )


def _reading_columns(table: pd.DataFrame, taken: Sequence[str], *, like_units: bool = False) -> list[str]:
    """Columns of remarks are left out. One that is named as a unit stays, so that text in it is complained of."""
    free = set(roles.without(table.columns, taken))
    return [
        name
        for name, column in table.items()
        if name in free and not roles.is_unnamed(name) and roles.stem(name) != "failed"
        if _is_unit_heading(name) or (not like_units and (roles.holds_numbers(column) or not sample(column)))
    ]


def _columns_of_names(table: pd.DataFrame, headings: list[str]) -> list[str]:
    return [name for name, column in table.drop(columns=headings).items() if roles.holds_names(column)]


def _could_be_times(column: pd.Series) -> bool:
    return (roles.holds_numbers(column) or holds_dates(column)) and column.is_unique


def _is_unit_heading(name: str) -> bool:
    match = _UNIT_HEADING.fullmatch(roles.stem(name))
    return bool(match and (match[1] or name.lstrip("#").isdigit()))


def _name_units(headings: Sequence[str]) -> bool:
    """Such as `unit1`, `Pump B` or `101`, but not `sensor1`, `T2` or `motor x`."""
    if not all(map(_is_unit_heading, headings)):
        return False
    parts = [match.groups() for name in headings if (match := _UNIT_HEADING.fullmatch(roles.stem(name)))]
    labels = "".join(sorted(label for _, label in parts))
    return len({kind for kind, _ in parts}) == 1 and (labels.isdigit() or ascii_lowercase.startswith(labels))


def _is_schedule(headings: list[str], first_row: list[str]) -> bool:
    """Whether a first row is too regular to be readings. 0, 1, 2 and so on may only number the columns."""
    if not any(map(is_number, headings)):
        return True
    steps, next_steps = (np.diff(pd.to_numeric(_plain(row), errors="coerce")) for row in (headings, first_row))
    is_even, next_is_even = (np.allclose(each, each[0], rtol=1e-6, atol=0) for each in (steps, next_steps))
    return bool(len(steps) > 3 and is_even and steps[0] > 0 and steps[0] != 1 and not next_is_even)


def _plain(cells: list[str]) -> list[str]:
    return [re.sub(r"[^-0-9.eE]", "", cell.replace(",", ".")) for cell in cells]


def _pattern(name: str) -> str:
    return re.sub(r"[0-9]+", "#", name.casefold())
