"""`hsm simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import hsm
from hsm.cli import options
from hsm.cli.models import load, model_from
from hsm.core.errors import DataError
from hsm.files.output import write_table


def simulate(
    fit: Annotated[Path | None, Argument(help="A file from `hsm fit`, to draw the parameters from.")] = None,
    out: options.TableOut = None,
    model: Annotated[
        str | None, Option(help="A built-in model's name, or FILE.py:FUNCTION. [default: hidden-gamma]")
    ] = None,
    param: Annotated[list[str] | None, Option(metavar="NAME=NUMBER", help="The rest are drawn from the prior.")] = None,
    units: Annotated[int, Option(min=1, help="How many units.")] = 10,
    readings: Annotated[int, Option(min=1, help="How many evenly spaced readings of each.")] = 20,
    until: Annotated[
        float | None, Option(help="The age at the last reading. By default the fit's greatest, or 1.")
    ] = None,
    inputs: Annotated[list[str] | None, Option("--input", metavar="NAME=NUMBER", help="A constant input.")] = None,
    value: Annotated[list[str] | None, Option(help="The name of a sensor of your own model. Repeatable.")] = None,
    threshold: options.Threshold = None,
    run_to_failure: Annotated[bool, Option("--run-to-failure", help="End a unit's record when it fails.")] = False,
    unit_rates: options.UnitRates = False,
    clock: options.Clock = None,
    seed: options.Seed = 0,
) -> None:
    """Simulate a fleet's readings from a model, or from a fit."""
    from hsm.core.simulation import blank_fleet

    options.check_output(out, fit)
    levels, shares = options.numbers("--input", inputs), [(index + 1) / readings for index in range(readings)]
    if fit is None:
        fleet = hsm.simulate(
            model_from(model or "hidden-gamma", threshold=threshold, unit_rates=unit_rates, clock=clock),
            options.numbers("--param", param),
            times=[share * (1.0 if until is None else until) for share in shares],
            units=units,
            inputs=levels,
            sensors=tuple(value or ["value"]),
            run_to_failure=run_to_failure,
            seed=seed,
        )
    elif param or value or unit_rates or clock:
        raise DataError(
            "a fit settles the model and its parameters; leave out --param, --value and the model's options"
        )
    else:
        fitted = load(fit, model, threshold)
        times = [share * (fitted.fleet.time.max() if until is None else until) for share in shares]
        schedule = blank_fleet(times, units, levels, fitted.fleet.sensors)
        fleet = fitted.simulate(schedule, run_to_failure=run_to_failure, seed=seed)
    write_table(fleet.to_frame(), out)
