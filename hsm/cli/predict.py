"""`hsm predict`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from hsm.cli import options
from hsm.cli.messages import tell_forecast
from hsm.cli.models import load
from hsm.cli.reading import Reading
from hsm.core.errors import DataError
from hsm.files.output import write_table


def predict(
    fit: options.FitFile,
    data: Annotated[Path | None, Argument(help="The units to forecast. By default, those that were fitted.")] = None,
    *,
    out: options.TableOut = None,
    horizon: options.Horizon = None,
    model: options.OwnModel = None,
    threshold: options.Threshold = None,
    new_unit: Annotated[bool, Option("--new-unit", help="Forecast the whole life of a new unit.")] = False,
    future: Annotated[list[str] | None, Option(metavar="INPUT=NUMBER", help="An input's future value.")] = None,
    schedule: Annotated[Path | None, Option(help="A CSV of future inputs, each row holding from its `time`.")] = None,
    reading: Reading,
    scheduler: options.Scheduler = None,
    seed: options.Seed = 0,
) -> None:
    """Forecast each unit's remaining life from its last reading."""
    options.check_output(out, fit, data, schedule)
    if new_unit and data:
        raise DataError("give either DATA or --new-unit, not both")
    if future and schedule:
        raise DataError("give either --future or --schedule, not both")
    fitted = load(fit, model, threshold)
    asked: dict[str, Any] = {"horizon": horizon, "seed": seed, "inputs": options.numbers("--future", future)}
    if schedule:
        from hsm.files.schedules import read_schedule

        asked["inputs"] = read_schedule(schedule, fitted.fleet, reading.decimal)
    fleet = reading.read(data, fitted) if data else None
    forecast = fitted.lifetime(**asked) if new_unit else fitted.predict(fleet, scheduler=scheduler, **asked)
    write_table(forecast.summary(), out)
    tell_forecast(fitted, forecast)
