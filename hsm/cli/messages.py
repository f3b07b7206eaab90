"""Results go to standard output or `--out`. Everything else goes to standard error."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hsm.core.display import printable
from hsm.core.errors import DataError

if TYPE_CHECKING:
    from hsm import Fit, Forecast


def say(text: str) -> None:
    """Print to standard error. Names from a user's file cannot reach the terminal as escape codes."""
    print(printable(text, keep="\n"), file=sys.stderr)


def show_warning(message: Any, *_: Any, **__: Any) -> None:
    say(f"warning: {message}")


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Name the file in errors about data that has already been read from it."""
    try:
        yield
    except DataError as error:
        from hsm.files.sources import source_name

        raise DataError(f"{source_name(path)}: {error}") from error


def tell_fit(fit: Fit) -> None:
    say(f"Fitted {fit.model_name} to {len(fit.fleet)} units by {fit._means}: {fit.reason}.")
    summary = fit.summary()
    if fit.method == "empirical":
        say(", ".join(f"{name} = {value:.4g}" for name, value in summary["mean"].items()))
    elif len(summary):
        say(summary.to_string(float_format="{:.4g}".format, formatters={"r_hat": "{:.3f}".format}, max_rows=30))
    for approximation in fit.approximations:
        say(f"note: {approximation}")


def tell_warnings(fit: Fit) -> None:
    for warning in fit.warnings:
        say(f"warning: in this fit, {warning}")


def tell_forecast(fit: Fit, forecast: Forecast) -> None:
    tell_warnings(fit)
    if beyond := (forecast.summary()["p_beyond_horizon"] > 0.05).sum():
        say(
            f"note: {beyond} of {len(forecast.units)} units may outlive the horizon of {forecast.horizon:g}, so a "
            "quantile past it is inf; see p_beyond_horizon, or set --horizon"
        )
