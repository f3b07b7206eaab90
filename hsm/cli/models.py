"""From the flags that name a model, or a fit, to that model or fit."""

import contextlib
import runpy
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

import hsm
from hsm.cli import options
from hsm.cli.reading import Reading
from hsm.core.errors import ModelError

if TYPE_CHECKING:
    from hsm.core.program import Model

_NAMES = (
    "auto, learned-path, multi-sensor, hidden-gamma, adaptive-gamma, inverse-gaussian, wiener, local-trend, trend, "
    "linear-hazard, hybrid, weibull, trajectory-library, kalman-ensemble, or FILE.py:FUNCTION."
)


class Recipe(NamedTuple):
    """The model to fit."""

    model: Annotated[str, Option(help=_NAMES)] = "auto"
    unit_rates: options.UnitRates = False
    clock: options.Clock = None
    stress: Annotated[
        list[str] | None, Option(metavar="COLUMN=LAW", help="An input that speeds wear: log-linear or arrhenius.")
    ] = None
    fix: Annotated[
        list[str] | None, Option(metavar="NAME=NUMBER", help="Fix a parameter, such as start=0. Repeatable.")
    ] = None
    option: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Any other option of the model, such as combine=median.")
    ] = None

    def reading(self, reading: Reading) -> Reading:
        """With the stresses among the inputs."""
        inputs = [*(reading.inputs or []), *options.pairs("--stress", self.stress)]
        return reading._replace(inputs=[*dict.fromkeys(inputs)])

    def declared(self) -> "Model | str":
        chosen = {"unit_rates": self.unit_rates, "clock": self.clock, "stress": options.pairs("--stress", self.stress)}
        fixed = options.numbers("--fix", self.fix)
        if clash := sorted(fixed.keys() & {*chosen, "threshold"}):
            raise ModelError(f"{clash[0]!r} is not a parameter to fix; set it with --{clash[0].replace('_', '-')}")
        others = {name.replace("-", "_"): _typed(text) for name, text in options.pairs("--option", self.option).items()}
        if clash := sorted(others.keys() & {*chosen, *fixed, "threshold"}):
            raise ModelError(f"{clash[0]!r} has a flag of its own, or is fixed too; leave it out of --option")
        if self.model != "auto":
            return model_from(self.model, others, **chosen, **fixed)
        if fixed or others or any(chosen.values()):
            raise ModelError(
                "--unit-rates, --clock, --stress, --fix and --option go with a named model, such as --model "
                "hidden-gamma"
            )
        return self.model


def model_from(text: str, others: Mapping[str, Any] = {}, /, **flags: Any) -> "Model":
    """A built-in model with the `flags` that were given and all the `others`, or the user's own function."""
    from hsm.models.catalogue import named

    given = {name: value for name, value in flags.items() if not (value is None or value is False or value == {})}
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


def load(path: Path, model: str | None, threshold: float | None) -> "hsm.Fit":
    from hsm.models.catalogue import MODELS

    fit = hsm.load(path, model=None if model is None or model in MODELS else model_from(model))
    if model in MODELS and model != fit.model_name:
        raise ModelError(f"{path} is a fit of {fit.model_name!r}, not of {model!r}")
    return fit if threshold is None else fit.with_threshold(threshold)


def _typed(text: str) -> Any:
    """A number or a truth value if the text is one."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.casefold(), text)
