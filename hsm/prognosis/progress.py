"""A progress bar on standard error."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from hsm.core.display import printable
from hsm.inference.methods import base


@contextmanager
def progress_bar(shown: bool | None) -> Iterator[base.Progress]:
    """By default only on a terminal or in a notebook. If it is asked for elsewhere, each stage gets a line."""
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    live = console.is_terminal or console.is_jupyter
    columns = TextColumn("{task.description:<26}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=shown is False or not live) as bar:
        task = bar.add_task("", total=None)

        def report(stage: str, done: int, total: int | None) -> None:
            stage = printable(stage)  # it may hold the name of a file
            if shown and not live and stage != bar.tasks[0].description:
                console.print(f"{stage} ...")
            bar.update(task, description=stage, completed=done if total else 0, total=total or 1)

        yield report
