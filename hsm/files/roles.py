"""Which column is the unit, the time, a value or an input."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache

import pandas as pd

from hsm.core.errors import DataError
from hsm.files.cells import is_filled, is_number, sample
from hsm.files.dates import is_date

THINGS = ("unit", "serial", "asset", "machine", "engine", "device", "equipment", "component", "specimen", "item")
_SPANS = ("age", "hour", "hours", "day", "days", "cycle", "cycles", "operatinghours", "timeincycles", "timecycles")
_CALENDAR = ("date", "datetime", "timestamp")
_USUAL_NAMES = {
    "unit": {"id"} | {thing + suffix for thing in THINGS for suffix in ("", "id", "name", "no", "nr", "number")},
    "time": {"time", "t", *_SPANS, *_CALENDAR},
}
_FOREIGN_NAMES = {  # German, French, Spanish, Portuguese and Italian; tried only where no usual name is found
    "unit": {"einheit", "seriennummer", "maschine", "unité", "unidad", "unidade", "unità", "máquina", "macchina"},
    "time": {"zeit", "stunden", "zyklus", "datum", "temps", "heures", "tiempo", "tempo", "hora", "horas", "ciclo"},
}
_QUANTITY = re.compile(r"\W{0,2}[0-9][^:]*")  # a number with any sign or unit, but not a time of day


def count_roles(names: list[str], unit: str | None, time: str | None) -> int:
    """How many of the unit and the time these names would supply."""
    return bool(candidates(names, "unit", unit)) + bool(candidates(names, "time", time))


def find_columns(table: pd.DataFrame, names: Sequence[str]) -> dict[str, pd.Series]:
    """A different column for each name. The keys keep the caller's spelling, which models and fits rely on."""
    columns = [find_column(table, name) for name in names]
    headers = [column.name for column in columns]
    if repeated := [header for header, count in Counter(headers).items() if count > 1]:
        raise DataError(f"column {repeated[0]!r} is given more than one role")
    return dict(zip(names, columns, strict=True))


def find_role(table: pd.DataFrame, role: str) -> str:
    """The name of the column that is the "unit" or the "time", by the usual names for it."""
    found = list(dict.fromkeys(candidates(table.columns, role, None)))
    if not found:
        if all(map(is_number, table.columns)):
            raise DataError("no header; add a first row that names the columns, as in unit,time,value")
        raise DataError(f"no {role} column among {listed(table.columns)}; name it with --{role}")
    plain = [name for name in found if stem(name) == role]
    # Beside `asset`, a `unit` that never changes is more likely the unit of measure.
    if len(plain) == 1 and (len(plain) == len(found) or find_column(table, plain[0]).nunique() > 1):
        return plain[0]
    if len(found) > 1:
        raise DataError(f"the {role} could be any of {listed(found)}; name it with --{role}")
    return found[0]


def find_unit(table: pd.DataFrame) -> str:
    """A column that never changes may be a unit of measure, and one that never repeats a row's number."""
    name = find_role(table, "unit")
    if find_column(table, name).nunique() in (1, len(table)) and (
        rivals := [other for other, column in table.items() if stem(other) != "failed" and holds_names(column)]
    ):
        raise DataError(f"the unit could be any of {listed([name, *rivals])}; name it with --unit")
    return name


def find_failed(table: pd.DataFrame) -> pd.Series | None:
    names = [name for name in table.columns if stem(name) == "failed"]
    if len(names) > 1:
        raise DataError(f"{listed(names)} all say whether a unit failed; rename all but one")
    return table[names[0]] if names else None


def find_values(table: pd.DataFrame, taken: Sequence[str], run_to_failure: bool) -> list[str]:
    """The columns that hold readings, among those not `taken` for another role."""
    free = [name for name in without(table.columns, taken) if stem(name) != "failed"]
    if _matches(free, "value"):
        return ["value"]
    numeric = [name for name, column in table.items() if name in free and _holds_readings(name, column)]
    found = [name for name in free if stem(name) == "value"] or numeric
    if not found:
        raise DataError(f"no column of readings among {listed(table.columns)}; name it with --value")
    if len(found) > 1 and not run_to_failure and find_failed(table) is None:
        raise DataError(f"the value could be any of {listed(found)}; name one or more with --value")
    return found


def suggests_dates(name: str) -> bool:
    return stem(name) in (*_CALENDAR, "datum")


def without(names: Iterable[str], taken: Sequence[str]) -> list[str]:
    """The names that none of `taken` refers to."""
    names = list(names)
    gone = {match for name in taken for match in _matches(names, name)}
    return [name for name in names if name not in gone]


def find_column(table: pd.DataFrame, name: str) -> pd.Series:
    """The column with this name, in any letter case if none has it exactly."""
    matches = _matches(table.columns, name)
    if not matches:
        raise DataError(f"no column {name!r}; the columns are {listed(table.columns)}")
    if len(matches) > 1:
        raise DataError(f"{len(matches)} columns are named {name!r}; rename all but one")
    return table[matches[0]]


def has(names: Iterable[str], name: str) -> bool:
    return bool(_matches(names, name))


def is_unnamed(name: str) -> bool:
    return bool(re.fullmatch(r"Unnamed: [0-9]+", name))


def holds_numbers(column: pd.Series) -> bool:
    """Generous about the cells: `0.5 mm` must lead to a complaint, not to the quiet choice of another column."""
    cells = sample(column)
    numbers = [cell for cell in cells if is_number(cell) or (_QUANTITY.fullmatch(cell) and not is_date(cell))]
    return bool(numbers) and len(numbers) >= len(cells) / 2


def holds_names(column: pd.Series) -> bool:
    if any(is_number(cell) or is_date(cell) for cell in sample(column)) or not is_filled(column).all():
        return False
    counts = column.value_counts()
    return len(counts) > 1 and counts.median() > 1


def _holds_readings(name: str, column: pd.Series) -> bool:
    return stem(name) not in _USUAL_NAMES["unit"] and not is_unnamed(name) and holds_numbers(column)


def candidates(names: Collection[str], role: str, given: str | None) -> list[str]:
    if given is not None:
        return _matches(names, given)
    # `T` is a temperature more often than a time.
    usual = [name for name in names if stem(name) in _USUAL_NAMES[role] and (stem(name) != "t" or name[0] == "t")]
    return usual or [name for name in names if stem(name) in _FOREIGN_NAMES[role]]


def _matches(names: Iterable[str], wanted: str) -> list[str]:
    names = list(names)
    return [name for name in names if name == wanted] or [name for name in names if _key(name) == _key(wanted)]


@lru_cache(1 << 16)
def _key(name: str) -> str:
    """What is left of a name without letter case, spacing and a comment sign."""
    return re.sub(r"^#|[\s_-]+", "", unicodedata.normalize("NFKC", name).casefold())


@lru_cache(1 << 16)
def stem(name: str) -> str:
    """The key without a unit of measure or punctuation: `time` for `Time (h)`."""
    return re.sub(r"[(\[].*|\W", "", _key(name))


def listed(names: Iterable[str], limit: int = 30) -> str:
    shown = [repr(name[:60]) for name in names]
    return ", ".join(shown[:limit]) + (f" and {len(shown) - limit} more" if len(shown) > limit else "")
