"""The arguments that several commands share, and what they stand for."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

import hsm
from hsm.core.errors import DataError, ModelError
from hsm.files.atomic import check_writable

Data = Annotated[Path, Argument(help="A table of readings: text, xlsx or Parquet, or - for standard input.")]
FitFile = Annotated[Path, Argument(help="A file from `hsm fit`.")]
RunToFailure = Annotated[bool, Option("--run-to-failure", help="Every unit failed at its last row.")]

OwnModel = Annotated[str | None, Option(help="FILE.py:FUNCTION, if the fit is of your own model.")]
Threshold = Annotated[float | None, Option(help="The value at which a unit fails.")]
UnitRates = Annotated[bool, Option("--unit-rates", help="Give each unit its own rate of wear.")]
Clock = Annotated[Literal["linear", "power"] | None, Option(help="With power, wear grows as a learned power of age.")]
Method = Annotated[str | None, Option(help="nuts, pmmh, smc, map or em. By default, the best for the model.")]
Filter = Annotated[str | None, Option(help="kalman, grid, particle, extended, probit or latent. By default, the best.")]
Horizon = Annotated[float | None, Option(help="How far ahead to look. By default, long enough for the fleet.")]
ReplaceCost = Annotated[float | None, Option(help="What a planned replacement costs.")]
FailureCost = Annotated[float | None, Option(help="What a failure costs on top of that.")]
PolicyFile = Annotated[Path | None, Option(help="A file from `hsm policy`. By default, optimal-stopping is trained.")]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="A Dask scheduler whose workers share the work, or `local` to start one."),
]
Seed = Annotated[int, Option(min=0, help="The same seed gives the same result.")]
TableOut = Annotated[Path | None, Option(help="The CSV file to write, instead of standard output.")]


def check_output(out: Path | None, *sources: Path | None) -> None:
    """Refuse, before any long work, an output that cannot be written or that is one of the inputs."""
    if out is None:
        return
    if out.is_file() and any(source and source.exists() and out.samefile(source) for source in sources):
        raise DataError(f"{out}: --out names a file that this command reads; choose another")
    check_writable(out)


def make_folder(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(f"{out}: cannot make the folder: {error.strerror}") from error


def pairs(flag: str, texts: list[str] | None) -> dict[str, str]:
    if odd := [text for text in texts or [] if "=" not in text]:
        raise DataError(f"{flag} takes NAME=VALUE, not {odd[0]!r}")
    return {name: value for name, _, value in (text.rpartition("=") for text in texts or [])}


def numbers(flag: str, texts: list[str] | None) -> dict[str, float]:
    try:
        return {name: float(value) for name, value in pairs(flag, texts).items()}
    except DataError:
        raise
    except ValueError as error:
        raise DataError(f"{flag} takes NAME=NUMBER: {error}") from None


def costs(replace: float | None, failure: float | None) -> hsm.maintenance.Costs:
    if replace is None:
        raise DataError("--replace-cost is missing: give what a planned replacement costs")
    if failure is None:
        raise DataError("--failure-cost is missing: give what a failure costs on top of the replacement")
    return hsm.maintenance.Costs(replace, failure)


def policy(path: Path | None, fit: hsm.Fit | None, costs: hsm.maintenance.Costs) -> hsm.maintenance.Policy | None:
    """The policy in a file, which is checked against the fit if it is known yet."""
    from hsm.maintenance.decisions import check_policy

    loaded = None if path is None else hsm.maintenance.load_policy(path)
    if loaded and fit:
        check_policy(None, fit, costs)
        try:
            check_policy(loaded, fit, costs)
        except ModelError as error:
            raise ModelError(f"{path}: {error}") from error
    return loaded
