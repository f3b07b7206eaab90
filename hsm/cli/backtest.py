"""`hsm backtest`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import hsm
from hsm.cli import options
from hsm.cli.messages import about, say
from hsm.cli.models import Recipe
from hsm.cli.reading import Reading
from hsm.files.atomic import replacing, together
from hsm.files.output import write_table


def backtest(
    data: options.Data,
    *,
    out: Annotated[Path | None, Option(help="A folder for metrics.csv, cases.csv and backtest.png.")] = None,
    recipe: Recipe,
    threshold: options.Threshold = None,
    run_to_failure: options.RunToFailure = False,
    folds: Annotated[int, Option(help="Into how many groups to split the units.")] = 3,
    horizon: Annotated[float | None, Option(help="Cap forecasts and true remaining lives at this.")] = None,
    reading: Reading,
    method: options.Method = None,
    filter: options.Filter = None,
    scheduler: options.Scheduler = None,
    seed: options.Seed = 0,
) -> None:
    """Score forecasts on held-out units through their lives, beside a baseline that knows only lives."""
    fleet = recipe.reading(reading).read(data, run_to_failure=run_to_failure)
    declared = recipe.declared()
    if out:
        options.make_folder(out)
        options.check_output(out / "cases.csv", data)
    asked: dict[str, Any] = {"threshold": threshold, "method": method, "filter": filter, "seed": seed}
    with about(data):
        result = hsm.backtest(
            declared, fleet, folds=folds, horizon=horizon, progress=True, scheduler=scheduler, **asked
        )
    say(f"The folds were fitted with {' and '.join(result.cases['model'].unique())}")
    write_table(result.metrics.reset_index(), None)
    if out:
        with together(), replacing(out / "backtest.png") as temporary:
            write_table(result.metrics.reset_index(), out / "metrics.csv")
            write_table(result.cases, out / "cases.csv")
            hsm.report.plot_backtest(result).savefig(temporary, format="png", dpi=150)
        say(f"Wrote metrics.csv, cases.csv and backtest.png in {out}")
