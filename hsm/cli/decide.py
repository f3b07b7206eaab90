"""`hsm decide`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import hsm
from hsm.cli import options
from hsm.cli.messages import tell_warnings
from hsm.cli.models import load
from hsm.cli.reading import Reading
from hsm.files.output import write_table


def decide(
    fit: options.FitFile,
    data: Annotated[Path | None, Argument(help="The units to decide on. By default, those that were fitted.")] = None,
    *,
    replace_cost: options.ReplaceCost = None,
    failure_cost: options.FailureCost = None,
    policy: options.PolicyFile = None,
    out: options.TableOut = None,
    model: options.OwnModel = None,
    threshold: options.Threshold = None,
    reading: Reading,
    seed: options.Seed = 0,
) -> None:
    """Say for each unit whether to replace it now, when to plan that, and its risk until the next inspection."""
    options.check_output(out, fit, data, policy)
    costs, fitted = options.costs(replace_cost, failure_cost), load(fit, model, threshold)
    fleet = reading.read(data, fitted) if data else None
    chosen = options.policy(policy, fitted, costs)
    write_table(hsm.maintenance.decide(fitted, fleet, costs, policy=chosen, seed=seed, progress=True), out)
    tell_warnings(fitted)
