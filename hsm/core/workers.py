"""Where independent jobs run: on this machine's cores, or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from hsm.core.errors import HsmError
from hsm.core.runtime import on_threads

Workers = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""Like `map`. A job's result may depend on nothing but the function and its item, as it may be run twice."""

Scheduler: TypeAlias = Any
"""None for this process, "local" for a cluster on this machine, a Dask scheduler's address, or a Dask `Client`."""


@contextmanager
def workers_of(scheduler: Scheduler) -> Iterator[Workers]:
    if scheduler is None:
        yield on_threads
        return
    try:
        from hsm.core.cluster import cluster_at
    except ImportError as error:
        raise HsmError(f"a scheduler needs Dask: install hsm with its extra, as '.[cluster]' ({error})") from error
    with cluster_at(scheduler) as workers:
        yield workers
