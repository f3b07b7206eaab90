"""The `hsm` command: arguments and messages only. Each command is a thin call into the Python API."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence

import typer

from hsm.cli import backtest, decide, demo, fit, inspect, monitor, policy, predict, report, simulate
from hsm.cli.cache import keep_compiled_code
from hsm.cli.groups import with_flags
from hsm.cli.messages import say, show_warning
from hsm.core.errors import HsmError, HsmWarning

__all__ = ["main"]

_INTERRUPTED = 130  # what Typer exits with, in silence, after Ctrl-C

_app = typer.Typer(
    help="Hidden-state models of wear: remaining life with honest intervals, from noisy readings of a fleet.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    demo.demo,
    inspect.inspect,
    fit.fit,
    predict.predict,
    report.report,
    backtest.backtest,
    policy.policy,
    decide.decide,
    monitor.monitor,
    simulate.simulate,
):
    _app.command()(with_flags(_command))


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit: with 2 and one message if its input is bad."""
    if arguments is None:  # this process is the command's own
        keep_compiled_code()
    with warnings.catch_warnings():
        warnings.simplefilter("default", HsmWarning)
        warnings.showwarning = show_warning
        try:
            _app(arguments, prog_name="hsm")
        except HsmError as error:
            say(f"error: {error}")
            sys.exit(2)
        except SystemExit as end:
            if end.code == _INTERRUPTED:
                say("interrupted; no file was left half written")
            raise
