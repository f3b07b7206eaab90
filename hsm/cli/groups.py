"""Let several commands share a group of flags, which each takes as one argument."""

import inspect
from collections.abc import Callable
from typing import Any


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer must see it: an argument that is a `NamedTuple` becomes a flag for each field."""
    declared = inspect.signature(command).parameters
    groups = {name: each.annotation for name, each in declared.items() if hasattr(each.annotation, "_fields")}
    flags = [
        flag.replace(kind=flag.KEYWORD_ONLY)
        for name, each in declared.items()
        for flag in (inspect.signature(groups[name]).parameters.values() if name in groups else [each])
    ]

    def run(**given: Any) -> None:
        grouped = {name: group(*map(given.pop, group._fields)) for name, group in groups.items()}
        command(**given, **grouped)

    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run
