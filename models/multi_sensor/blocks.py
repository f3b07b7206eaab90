"""Average neighbouring rows, so that a long record costs no more to filter than a short one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hsm.core.fleet import Fleet

BLOCKS = 20


class Blocks(NamedTuple):
    """Each unit's record cut into equal spans of time, along (unit, block). Spans without a row come last."""

    first_row: np.ndarray
    stop_row: np.ndarray
    end: np.ndarray
    """The time of a block's last row, or the unit's age where it has none."""
    middle: np.ndarray
    """The mean time of its readings, or its end where it has none."""
    means: np.ndarray
    """With a last axis of columns, and NaN where one was not read."""
    counts: np.ndarray

    @classmethod
    def of(cls, fleet: Fleet, values: np.ndarray) -> Blocks:
        place, size = _places(fleet), len(fleet) * BLOCKS

        def averaged(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            sums, counts = (
                np.column_stack([np.bincount(place, column, size) for column in terms.T]).reshape(
                    len(fleet), BLOCKS, -1
                )
                for terms in (np.nan_to_num(columns), ~np.isnan(columns))
            )
            return sums / np.where(counts > 0, counts, np.nan), counts

        edges = np.searchsorted(place, np.arange(size + 1))
        first, stop = edges[:-1].reshape(-1, BLOCKS), edges[1:].reshape(-1, BLOCKS)
        end = fleet.time[stop - 1]
        middle = averaged(np.where(np.isnan(values).all(axis=1), np.nan, fleet.time)[:, None])[0][..., 0]
        return cls(first, stop, end, np.where(np.isnan(middle), end, middle), *averaged(values))


def _places(fleet: Fleet) -> np.ndarray:
    """Each row's block, counted through the fleet."""
    first, last = np.transpose([(rows.start, rows.stop - 1) for rows in fleet.rows])[:, fleet.unit]
    elapsed, whole = fleet.time - fleet.time[first], fleet.time[last] - fleet.time[first]
    # The nudge keeps a row that lies on an edge in the same block, whatever the unit of time.
    span = np.minimum((BLOCKS * elapsed / np.where(whole > 0, whole, 1) + 1e-6).astype(int), BLOCKS - 1)
    filled = np.cumsum(np.diff(span, prepend=0) != 0)
    return fleet.unit * BLOCKS + filled - filled[first]
