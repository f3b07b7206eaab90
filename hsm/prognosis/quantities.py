"""What is told about a state, and how its draws become a table."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np
import pandas as pd

from hsm.core.declaration import Declaration
from hsm.core.failure import State
from hsm.core.sites import Values
from hsm.core.steps import Step

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}


def quantities(declaration: Declaration, state: State, step: Step) -> Values:
    """Scalars by name: the traits, the states, each sensor's expected reading, and the levels of the thresholds."""
    found = {
        name + (str(list(index)) if index else ""): value[index]
        for name, value in state.items()
        for index in np.ndindex(value.shape)
    }
    found = {name: jnp.asarray(value) for name, value in step.traits.items() if not jnp.shape(value)} | found
    with contextlib.suppress(NotImplementedError):
        expected = declaration.sensors(state, step).mean
        found |= {f"reading:{name}": value for name, value in zip(declaration.sensor_names, expected, strict=True)}
    for rule in declaration.failure.thresholds:
        for sign, level in rule.levels(step.time):
            found[f"{'above' if sign > 0 else 'below'}:{rule.name}"] = jnp.asarray(level, float)
    return found


def table(unit: str, times: np.ndarray, draws: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """A row for each quantity and time, from draws whose last axis is time.

    A discrete quantity also gets rows named like `mode=1`, whose mean is the probability of that value.
    """
    flat = {name: values.reshape(-1, len(times)) for name, values in draws.items()}
    for name, values in list(flat.items()):
        if values.dtype.kind != "f" and len(levels := np.unique(values)) <= 16:
            flat |= {f"{name}={int(level)}": values == level for level in levels}

    def rows(name: str, values: np.ndarray) -> pd.DataFrame:
        with np.errstate(over="ignore", invalid="ignore"):
            columns = {"mean": values.mean(axis=0), "sd": np.nan_to_num(values.std(axis=0), nan=np.inf, posinf=np.inf)}
        quantiles = np.quantile(values, [*QUANTILES.values()], axis=0, method="inverted_cdf")
        return pd.DataFrame(
            {"unit": unit, "variable": name, "time": times} | columns | dict(zip(QUANTILES, quantiles, strict=True))
        )

    return pd.concat([rows(name, values.astype(float)) for name, values in flat.items()], ignore_index=True)
