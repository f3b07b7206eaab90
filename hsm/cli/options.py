"""The arguments that several commands share, and what they stand for."""

from __future__ import annotations

import contextlib
import runpy
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

import hsm
from hsm.core.errors import DataError, ModelError
from hsm.files.atomic import check_writable

if TYPE_CHECKING:
    from hsm.core.program import Model

Data = Annotated[Path, Argument(help="A table of readings, a row each.")]
FitFile = Annotated[Path, Argument(help="A file from `hsm fit`.")]
Unit = Annotated[str | None, Option(help="The column of unit names.")]
Time = Annotated[str | None, Option(help="The column of ages or dates.")]
Value = Annotated[list[str] | None, Option(help="A column of readings. Repeat it for several sensors.")]
Input = Annotated[list[str] | None, Option("--input", help="A column of loads or conditions. Repeatable.")]
Origin = Annotated[
    Literal["zero", "first"] | None, Option(help="Whether ages count from 0 or from a unit's first row.")
]
Decimal = Annotated[Literal[".", ","] | None, Option(help="The decimal mark, where the file leaves it unclear.")]
DayFirst = Annotated[bool | None, Option("--dayfirst/--monthfirst", help="How to read a date like 03/04/2024.")]
RunToFailure = Annotated[bool, Option("--run-to-failure", help="Every unit failed at its last row.")]

ModelName = Annotated[
    str,
    Option(
        help="auto, learned-path, multi-sensor, hidden-gamma, adaptive-gamma, inverse-gaussian, wiener, local-trend, "
        "trend, linear-hazard, hybrid, weibull, trajectory-library, kalman-ensemble, or FILE.py:FUNCTION."
    ),
]
OwnModel = Annotated[str | None, Option(help="FILE.py:FUNCTION, if the fit is of your own model.")]
Threshold = Annotated[float | None, Option(help="The value at which a unit fails.")]
UnitRates = Annotated[bool, Option("--unit-rates", help="Give each unit its own rate of wear.")]
Clock = Annotated[Literal["linear", "power"] | None, Option(help="With power, wear grows as a learned power of age.")]
Stress = Annotated[
    list[str] | None, Option(metavar="COLUMN=LAW", help="An input that speeds wear: log-linear or arrhenius.")
]
Fix = Annotated[list[str] | None, Option(metavar="NAME=NUMBER", help="Fix a parameter, such as start=0. Repeatable.")]
Setting = Annotated[
    list[str] | None, Option(metavar="NAME=VALUE", help="Any other option of the model, such as combine=median.")
]
Method = Annotated[str | None, Option(help="nuts, pmmh, smc, map or em. By default, the best for the model.")]
Filter = Annotated[str | None, Option(help="kalman, grid, particle, extended, probit or latent. By default, the best.")]
Horizon = Annotated[float | None, Option(help="How far ahead to look. By default, long enough for the fleet.")]
ReplaceCost = Annotated[float | None, Option(help="What a planned replacement costs.")]
FailureCost = Annotated[float | None, Option(help="What a failure costs on top of that.")]
PolicyFile = Annotated[Path | None, Option(help="A file from `hsm policy`. By default, optimal-stopping is trained.")]
Seed = Annotated[int, Option(min=0, help="The same seed gives the same result.")]
TableOut = Annotated[Path | None, Option(help="The CSV file to write, instead of standard output.")]


def read(path: Path, fitted: hsm.Fit | None = None, **options: Any) -> hsm.Fleet:
    """Read a table with the options that were given, and otherwise as the fit's data was read."""
    given = {name: value for name, value in options.items() if value is not None and value != []}
    return hsm.read_fleet(path, **({**fitted.fleet.read_options} if fitted else {}) | given)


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


def with_stresses(inputs: list[str] | None, stress: list[str] | None) -> list[str]:
    return [*dict.fromkeys([*(inputs or []), *pairs("--stress", stress)])]


def model_to_fit(
    text: str,
    unit_rates: bool,
    clock: str | None,
    stress: list[str] | None,
    fix: list[str] | None,
    option: list[str] | None,
) -> Model | str:
    chosen, fixed = (
        {"unit_rates": unit_rates, "clock": clock, "stress": pairs("--stress", stress)},
        numbers("--fix", fix),
    )
    if clash := sorted(fixed.keys() & {*chosen, "threshold"}):
        raise ModelError(f"{clash[0]!r} is not a parameter to fix; set it with --{clash[0].replace('_', '-')}")
    others = {name.replace("-", "_"): _typed(value) for name, value in pairs("--option", option).items()}
    if clash := sorted(others.keys() & {*chosen, *fixed, "threshold"}):
        raise ModelError(f"{clash[0]!r} has a flag of its own, or is fixed too; leave it out of --option")
    if text != "auto":
        return model_from(text, others, **chosen, **fixed)
    if fixed or others or any(chosen.values()):
        raise ModelError(
            "--unit-rates, --clock, --stress, --fix and --option go with a named model, such as --model hidden-gamma"
        )
    return text


def _typed(text: str) -> Any:
    """A number or a truth value if the text is one."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.casefold(), text)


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


def model_from(text: str, others: Mapping[str, Any] = {}, /, **options: Any) -> Model:
    """A built-in model with the `options` that were given and all the `others`, or the user's own function."""
    from hsm.models.catalogue import named

    given = {name: value for name, value in options.items() if not (value is None or value is False or value == {})}
    given |= others
    if ":" not in text and not text.endswith(".py"):
        return named(text, **given)
    if given:
        raise ModelError(f"{next(iter(given))!r} is an option of built-in models; your own model says it in its code")
    file, _, function = text.rpartition(":")
    if not file.endswith(".py") or not function:
        raise ModelError(f"--model {text}: name your own model as FILE.py:FUNCTION")
    if not Path(file).is_file():
        raise ModelError(f"{file}: no such file")
    sys.path.append(str(Path(file).resolve().parent))  # so that it can import its neighbours
    try:
        names = runpy.run_path(file)
    except SyntaxError as error:
        raise ModelError(f"{error.filename}, line {error.lineno}: SyntaxError: {error.msg}") from error
    except Exception as error:
        raise ModelError.raised_by_model(error) from error
    if not callable(names.get(function)):
        raise ModelError(f"{file} has no function {function!r}")
    return names[function]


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


def load(path: Path, model: str | None, threshold: float | None) -> hsm.Fit:
    from hsm.models.catalogue import MODELS

    fit = hsm.load(path, model=None if model is None or model in MODELS else model_from(model))
    if model in MODELS and model != fit.model_name:
        raise ModelError(f"{path} is a fit of {fit.model_name!r}, not of {model!r}")
    return fit if threshold is None else fit.with_threshold(threshold)
