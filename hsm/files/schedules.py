"""Read a table of future inputs."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from hsm.core.errors import DataError
from hsm.core.fleet import Fleet
from hsm.files import roles
from hsm.files.cells import cell_error, is_missing, parse_names, parse_numbers
from hsm.files.sources import naming, read_table


def read_schedule(path: Path, fitted: Fleet, decimal: str | None = None) -> pd.DataFrame:
    """The columns `time`, perhaps `unit`, and one for each input of the `fitted` fleet that changes.

    In the file, the time and the unit may also have the names that they had in the fitted data.
    """

    def spellings(names: Collection[str]) -> dict[str, str]:
        """For each column that a schedule can have, the name by which it is found among `names`."""
        usual = {role: (fitted.read_options.get(role, role), role) for role in ("unit", "time")}
        allowed = usual | {name: (name,) for name in fitted.inputs}
        return {role: name for role, aliases in allowed.items() for name in aliases if roles.has(names, name)}

    with naming(path):
        table, header, _ = read_table(path, lambda names: len(spellings(names)))
        found = spellings(table.columns)
        if "time" not in found:
            raise DataError("a schedule needs a column `time`: the age from which each row holds")
        if unknown := [name for name in roles.without(table.columns, [*found.values()]) if not roles.is_unnamed(name)]:
            raise DataError(f"column {unknown[0]!r} is not an input of this fit, whose inputs are {[*fitted.inputs]}")
        columns = dict(zip(found, roles.find_columns(table, [*found.values()]).values(), strict=True))
        numeric = {name: column for name, column in columns.items() if name != "unit"}
        for column in numeric.values():
            if gaps := [cell for cell in column if is_missing(cell)]:
                raise cell_error(column, gaps[0], "is not a number; a schedule needs one in every cell")
        numbers = parse_numbers([*numeric.values()], header.delimiter, decimal or fitted.read_options.get("decimal"))
        if "unit" in columns:
            columns["unit"] = parse_names(columns["unit"]).astype(object).fillna("")
        return pd.DataFrame(columns | dict(zip(numeric, numbers, strict=True)))
