"""`hsm policy`."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import hsm
from hsm.cli import options
from hsm.cli.messages import say
from hsm.cli.models import load
from hsm.cli.reading import Reading
from hsm.files.atomic import together
from hsm.files.output import write_table


def policy(
    fit: options.FitFile,
    history: Annotated[Path | None, Argument(help="Past units. By default, those that were fitted.")] = None,
    *,
    replace_cost: options.ReplaceCost = None,
    failure_cost: options.FailureCost = None,
    test: Annotated[Path | None, Option(help="Other units that ran to failure, to score on.")] = None,
    policies: Annotated[
        str | None,
        Option(
            help="Names with commas between, of: ideal, corrective, age, risk-limit, cost-rate, optimal-stopping, "
            "dqn-ann, dqn-dnn, dqn-rnn. By default, all."
        ),
    ] = None,
    out: Annotated[Path, Option(help="A folder for costs.csv, report.html and the policies.")] = Path("policies"),
    train_on: Annotated[
        Literal["recorded", "simulated", "both"] | None, Option(help="Which lives. By default, both where possible.")
    ] = None,
    simulated: Annotated[int | None, Option(min=1, help="How many lives to simulate. By default, 128 to 512.")] = None,
    lead_time: Annotated[float, Option(help="For risk-limit: how long a replacement takes to arrange.")] = 0.0,
    unused_life_cost: Annotated[
        float | None, Option(help="For risk-limit: the cost of each unit of time by which a replacement is early.")
    ] = None,
    run_to_failure: Annotated[
        bool | None,
        Option(
            "--run-to-failure/--no-run-to-failure",
            help="Whether every unit failed at its last row. By default, yes if every fitted unit did and the file "
            "marks no failure.",
        ),
    ] = None,
    model: options.OwnModel = None,
    threshold: options.Threshold = None,
    reading: Reading,
    seed: options.Seed = 0,
) -> None:
    """Train replacement policies, and score them on units that they did not see."""
    costs, fitted = options.costs(replace_cost, failure_cost), load(fit, model, threshold)
    names = hsm.maintenance.POLICIES if policies is None else [name.strip() for name in policies.split(",")]
    past, unseen = (_whole_lives(path, fitted, run_to_failure, reading) if path else None for path in (history, test))
    options.make_folder(out)
    options.check_output(out / "costs.csv", history, test)
    asked: dict[str, Any] = {"train_on": train_on, "simulated": simulated, "seed": seed, "progress": True}
    asked |= {"lead_time": lead_time, "unused_life_cost": unused_life_cost}
    study = hsm.maintenance.compare_policies(fitted, past, costs, test=unseen, policies=names, **asked)
    write_table(study.table.reset_index(), None)
    saved = [name for name in study.policies if name != "ideal"]
    with together():
        write_table(study.table.reset_index(), out / "costs.csv")
        for name in saved:
            study.policies[name].save(out / f"{name}.json")
        hsm.report.write_policy_report(study, out / "report.html")
    for note in study.notes:
        say(f"note: {note}")
    if study.best:
        say(f"The cheapest in training is {study.best}: {study.policies[study.best].description}")
    say(f"Wrote costs.csv, report.html and {len(saved)} policy file{'s' * (len(saved) != 1)} in {out}")


def _whole_lives(path: Path, fitted: "hsm.Fit", run_to_failure: bool | None, reading: Reading) -> "hsm.Fleet":
    fleet = reading.read(path, fitted, run_to_failure=bool(run_to_failure))
    if run_to_failure is None and fitted.fleet.failed.all() and not fleet.failed.any():
        say(f"note: every unit of {path} counts as failed, like every fitted one, unless --no-run-to-failure")
        return reading.read(path, fitted, run_to_failure=True)
    return fleet
