"""How numerical work is run: in double precision, compiled once, on a thread for each core."""

from __future__ import annotations

import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np
import numpyro

P = ParamSpec("P")
T = TypeVar("T")
R = TypeVar("R")

# NumPyro keeps one stack of handlers for the whole process, so only one thread at a time may run a model.
TRACING = threading.RLock()

_PROGRAMS_KEPT = 32
_MOST_NUMBERS = 256
_JOBS_A_CORE = 8  # that are under way at once, so that results do not pile up
_CPU_OPTIONS: dict[str, Any] = {
    # A filter's kernels take microseconds, so handing halves of one to another thread costs more than it saves.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_prefer_vector_width": 512,
    "xla_llvm_disable_expensive_passes": True,
}
# This compiles in two thirds of the time, but a kernel that updates an array in place is then not vectorised.
_HASTY_OPTIONS: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}


def precise(function: Callable[P, R]) -> Callable[P, R]:
    """Run `function` in double precision, and leave the caller's setting as it was."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapper


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `jax.jit`, but in double precision, safe to call from many threads, and returning NumPy arrays.

    Models and filters are static pytree nodes, so they select the compiled program as shapes do.
    """

    @functools.lru_cache(_PROGRAMS_KEPT)
    def slot(signature: Hashable) -> tuple[threading.Lock, list[Any]]:
        return threading.Lock(), []

    slots = threading.Lock()

    @functools.wraps(function)
    @precise
    def wrapper(*args: Any) -> Any:
        leaves, tree = jax.tree.flatten(args)
        leaves = [np.asarray(leaf) for leaf in leaves]
        with slots:
            lock, program = slot((tree, *((leaf.shape, leaf.dtype) for leaf in leaves)))
        with lock:
            if not program:
                program.append(_compile(lambda *flat: function(*jax.tree.unflatten(tree, flat)), leaves))
        return jax.tree.map(np.asarray, program[0](*leaves))

    return wrapper


@dataclass
class _Trace:
    """What a function asks for while it is traced."""

    argument: Any = None
    numbers: dict[float, int] = field(default_factory=dict)
    """Each with its place in that argument."""
    is_hot: bool = False


_trace: ContextVar[_Trace | None] = ContextVar("trace", default=None)


def _compile(function: Callable[..., Any], leaves: list[np.ndarray]) -> Callable[..., Any]:
    def with_numbers(numbers: jax.Array, *flat: Any) -> Any:
        trace.argument = numbers
        return function(*flat)

    token = _trace.set(trace := _Trace())
    try:
        with TRACING, numpyro.validation_enabled(False):
            lowered = jax.jit(with_numbers).lower(np.zeros(_MOST_NUMBERS), *leaves)
    finally:
        _trace.reset(token)
    numbers = np.pad(np.array([*trace.numbers], float), (0, _MOST_NUMBERS - len(trace.numbers)))
    return functools.partial(lowered.compile(_compiler_options(trace.is_hot)), numbers)


def mark_hot() -> None:
    """Say that the program being traced moves many particles or paths, which repays a slower compilation."""
    if trace := _trace.get():
        trace.is_hot = True


def from_data(value: Any) -> Any:
    """Numbers that differ from fleet to fleet, as an argument of the program being traced and not a part of its code.

    JAX's compilation cache then serves the same model on other data.
    """
    trace = _trace.get()
    if trace is None or isinstance(value, jax.Array) or len(trace.numbers) + np.size(value) > _MOST_NUMBERS:
        return value
    places = [trace.numbers.setdefault(number, len(trace.numbers)) for number in np.ravel(value).astype(float).tolist()]
    return trace.argument[np.reshape(places, np.shape(value)) if np.ndim(value) else places[0]]


@functools.cache
def _compiler_options(is_hot: bool) -> dict[str, Any]:
    """Those of the options that this version of XLA knows."""
    options = _CPU_OPTIONS if is_hot else _CPU_OPTIONS | _HASTY_OPTIONS

    def is_known(name: str) -> bool:
        try:
            jax.jit(lambda: 0).lower().compile({name: options[name]})
        except jax.errors.JaxRuntimeError:
            return False
        return True

    return {name: options[name] for name in options if jax.default_backend() == "cpu" and is_known(name)}


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_threads(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """`map`, with a thread for each core. Compiled code runs without the interpreter's lock."""
    pool, running, most = ThreadPoolExecutor(cores()), deque[Future[R]](), _JOBS_A_CORE * cores()
    try:
        for item in items:
            running.append(pool.submit(precise(function), item))
            if len(running) >= most:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def in_parallel(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    return list(on_threads(function, items))


def in_shares(function: Callable[[np.ndarray], T], count: int) -> T:
    """Split the indices below `count` among the cores, and join the results. Shares are equal, so compiled once."""
    threads = min(cores(), count)
    shares = np.resize(np.arange(count), (threads, -(-count // threads)))
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *in_parallel(function, shares))


def stack(trees: Iterable[T]) -> T:
    """Stack like pytrees along a new first axis."""
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def take(tree: T, index: Any) -> T:
    """Index every leaf of a pytree."""
    return jax.tree.map(lambda leaf: leaf[index], tree)


def select(condition: Any, if_true: T, if_false: T) -> T:
    """`where` for pytrees."""
    return jax.tree.map(functools.partial(jax.numpy.where, condition), if_true, if_false)


@jax.custom_batching.custom_vmap
def anywhere(condition: jax.Array) -> jax.Array:
    """Whether `condition` holds in any lane of the enclosing `vmap`s.

    Under `vmap`, `lax.cond` runs both branches unless all lanes share the condition. This makes them share it.
    """
    return condition


@anywhere.def_vmap
def _anywhere_in_lanes(_size: int, _batched: Any, condition: jax.Array) -> tuple[jax.Array, bool]:
    return anywhere(condition.any()), False
