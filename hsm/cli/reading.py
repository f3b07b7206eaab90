"""The flags that say how to read a table."""

from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from typer import Option

import hsm


class Reading(NamedTuple):
    unit: Annotated[str | None, Option(help="The column of unit names.")] = None
    time: Annotated[str | None, Option(help="The column of ages or dates.")] = None
    value: Annotated[list[str] | None, Option(help="A column of readings. Repeat it for several sensors.")] = None
    inputs: Annotated[list[str] | None, Option("--input", help="A column of loads or conditions. Repeatable.")] = None
    origin: Annotated[
        Literal["zero", "first"] | None, Option(help="Whether ages count from 0 or from a unit's first row.")
    ] = None
    decimal: Annotated[Literal[".", ","] | None, Option(help="The decimal mark, where the file leaves it unclear.")] = (
        None
    )
    dayfirst: Annotated[bool | None, Option("--dayfirst/--monthfirst", help="How to read a date like 03/04/2024.")] = (
        None
    )
    layout: Annotated[
        Literal["long", "wide"] | None, Option(help="A row for each reading, or a column or row for each unit.")
    ] = None
    sheet: Annotated[str | None, Option(help="The sheet of an xlsx workbook.")] = None

    def given(self) -> dict[str, Any]:
        return {name: flag for name, flag in self._asdict().items() if flag is not None and flag != []}

    def read(self, path: Path, fitted: "hsm.Fit | None" = None, *, run_to_failure: bool = False) -> "hsm.Fleet":
        """Read a table with the flags that were given, and otherwise as the fit's data was read."""
        usual = {**fitted.fleet.read_options} if fitted else {}
        return hsm.read_fleet(path, run_to_failure=run_to_failure, **usual | self.given())
