"""Run jobs on a Dask cluster, whose scheduler runs a lost worker's jobs again elsewhere."""

from __future__ import annotations

import functools
import logging
import pickle
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from types import ModuleType
from typing import Any

import cloudpickle
import distributed

from hsm.core.errors import HsmError, is_library
from hsm.core.runtime import cores, precise
from hsm.core.version import __version__

_PATIENCE = 20  # seconds, for the scheduler to answer and for a first worker to join
_JOBS_A_THREAD = 4  # that are under way at once, so that results do not pile up
_PACKING = threading.Lock()


@contextmanager
def cluster_at(scheduler: Any) -> Iterator[Callable[..., Iterator[Any]]]:
    """A `Client` that was given stays open."""
    with ExitStack() as stack:
        if scheduler == "local":
            scheduler = stack.enter_context(_on_loopback())
        try:
            client = scheduler
            if not isinstance(scheduler, distributed.Client):
                client = stack.enter_context(distributed.Client(scheduler, timeout=_PATIENCE, set_as_default=False))
        except (OSError, ValueError, TypeError) as error:
            raise HsmError(f"no Dask scheduler answers at {scheduler!r}: {error}") from error
        yield functools.partial(_mapped, client)


def _on_loopback() -> distributed.LocalCluster:
    return distributed.LocalCluster(
        n_workers=cores(),
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )


def _mapped(client: distributed.Client, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    running: deque[distributed.Future] = deque()
    try:
        if not client.nthreads():
            client.wait_for_workers(1, timeout=_PATIENCE)
        # Unlike scattered data, the result of a task can be made again when the worker that held it is lost.
        packed = client.submit(bytes, _packed(function), pure=False)
        most = _JOBS_A_THREAD * max(sum(client.nthreads().values()), 1)
        for item in items:
            running.append(client.submit(_run, __version__, packed, pickle.dumps(item), pure=False))
            if len(running) >= most:
                yield pickle.loads(running.popleft().result())
        while running:
            yield pickle.loads(running.popleft().result())
    except distributed.KilledWorker as error:
        raise HsmError("a job killed each worker that tried it; give the workers more memory") from error
    except (OSError, CancelledError) as error:
        raise HsmError(f"the cluster has no workers, or its scheduler is gone: {error}") from error
    finally:
        for job in running:
            job.release()


def _packed(function: Callable[[Any], Any]) -> bytes:
    """The user's own modules travel with the function, since the workers may not have them."""
    with _PACKING, ExitStack() as stack:
        for name, module in [*sys.modules.items()]:
            if _is_own(name, module) and name not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return cloudpickle.dumps(function)
        except (pickle.PicklingError, TypeError) as error:
            raise HsmError(f"the model refers to something that cannot be sent to workers: {error}") from error


def _is_own(name: str, module: object) -> bool:
    file = vars(module).get("__file__") if isinstance(module, ModuleType) and module.__name__ == name else None
    return isinstance(file, str) and file.endswith(".py") and not is_library(file)


_unpacked = functools.lru_cache(2)(pickle.loads)


@precise
def _run(version: str, function: bytes, item: bytes) -> bytes:
    """Arguments and results cross as bytes, since Dask would look inside them for tasks of its own."""
    if version != __version__:
        raise HsmError(f"a worker has hsm {__version__}, not {version}; install the same version on every machine")
    return pickle.dumps(_unpacked(function)(pickle.loads(item)))
