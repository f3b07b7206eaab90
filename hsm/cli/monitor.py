"""`hsm monitor`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import hsm
from hsm.cli import options
from hsm.cli.messages import say, tell_warnings
from hsm.cli.models import load
from hsm.cli.reading import Reading
from hsm.core.errors import DataError, NoReadings
from hsm.files.output import write_table

_MOST_NAMED = 10


def monitor(
    fit: options.FitFile,
    new_readings: Annotated[Path | None, Argument(help="Readings to take in. Without any, the table as it is.")] = None,
    *,
    state: Annotated[Path, Option(help="The file that holds what is known so far. It is made if need be.")],
    out: options.TableOut = None,
    replaced: Annotated[
        list[str] | None, Option(metavar="UNIT", help="A unit whose life starts anew with these readings. Repeatable.")
    ] = None,
    risk_limit: Annotated[float, Option(help="The chance of failing above which a unit has an alarm.")] = 0.05,
    within: Annotated[float | None, Option(help="The time for that chance. By default, the usual gap.")] = None,
    horizon: options.Horizon = None,
    new_fit: Annotated[bool, Option("--new-fit", help="Take over a state that another fit made.")] = False,
    model: options.OwnModel = None,
    threshold: options.Threshold = None,
    reading: Reading,
    seed: options.Seed = 0,
) -> None:
    """Update each unit's forecast from new readings alone, and raise alarms."""
    options.check_output(out, fit, new_readings)
    if out and out.resolve() == state.resolve():
        raise DataError(f"{out}: --out names the state; choose another")
    if not (new_readings or state.exists()):
        raise DataError(f"{state}: no such file; give readings to start it with")
    fitted = load(fit, model, threshold)
    try:
        fleet = reading.read(new_readings, fitted) if new_readings else None
    except NoReadings as error:  # as on a quiet day
        fleet = None
        say(f"note: {error}")
    asked: dict[str, Any] = {"risk_limit": risk_limit, "within": within, "horizon": horizon, "new_fit": new_fit}
    with hsm.Monitor(fitted, state, seed=seed, **asked) as watched:
        table = watched.update(fleet, replaced=replaced or ())
    write_table(table, out)
    tell_warnings(fitted)
    for column, cause in (("risk_alarm", "over the risk limit"), ("reading_alarm", "with an implausible reading")):
        if names := [*table["unit"][table[column]]]:
            more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
            say(f"alarm: {len(names)} of {len(table)} units {cause}: {', '.join(names[:_MOST_NAMED])}{more}")
