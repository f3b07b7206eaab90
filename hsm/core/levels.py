"""A threshold that is a polynomial in age, learned from past replacements (Susto et al. 2018, section 5.2)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import jax.numpy as jnp
import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy.special import fdtri

from hsm.core.errors import DataError
from hsm.core.fleet import Fleet, checked_fleet
from hsm.core.trend import series_of

_FOLDS, _REPEATS = 5, 3
_FEWEST_OF_A_KIND = 3
_CHANCE = 0.01  # of taking a threshold from readings that say nothing


@dataclass(frozen=True)
class LearnedLevel:
    """What `hsm.learn_threshold` gives: a function of age, for `Threshold` or a built-in model's `threshold`.

    Attributes:
        coefficients: Of the polynomial, lowest power first, in an age that is scaled to run from -1 to 1 over `ages`.
        ages: The earliest and latest replacement. Outside them the level stays as it is at the nearer.
        side: "above" if the failed units were above the level, and else "below".
        cost: The support vector machine's C.
        accuracy: The share of held-out replacements that were put on their right side.
    """

    coefficients: tuple[float, ...]
    ages: tuple[float, float]
    side: str
    cost: float
    accuracy: float

    @property
    def degree(self) -> int:
        """Of the polynomial."""
        return len(self.coefficients) - 1

    def __call__(self, age: Any) -> Any:
        numbers: Any = jnp if isinstance(age, jnp.ndarray) else np
        return numbers.polyval(np.array(self.coefficients[::-1]), numbers.clip(_scaled(age, self.ages), -1, 1))


def learn_threshold(
    fleet: Fleet, *, degrees: Sequence[int] = (0, 1, 2, 3), costs: Sequence[float] = (0.1, 1, 10, 100), seed: int = 0
) -> LearnedLevel:
    """The level that best parts the last readings of units that failed from those of units that were replaced early.

    It is a soft-margin support vector machine in the reading and powers of age. Cross-validation takes the lowest
    degree whose accuracy is within a standard error of the best.

    Args:
        fleet: With one sensor. Each unit's record ends at its replacement, and is marked `failed` if that was late.
        degrees: The degrees to try.
        costs: The values of C to try, for standardised readings.
        seed: For the folds.
    """
    from sklearn.model_selection import RepeatedStratifiedKFold, cross_val_score  # it takes a second to import
    from sklearn.svm import SVC

    if not (len(degrees) and len(costs) and min(degrees) >= 0 and min(costs) > 0):
        raise DataError(f"degrees must be 0 or more, and costs positive, not {list(degrees)} and {list(costs)}")
    ages, values, late = _replacements(checked_fleet(fleet))
    span, centre, spread = (float(ages.min()), float(ages.max())), values.mean(), values.std()
    fewest = int(min(late.sum(), (~late).sum()))
    folds = RepeatedStratifiedKFold(n_splits=min(_FOLDS, fewest), n_repeats=_REPEATS, random_state=seed)

    def features(degree: int) -> np.ndarray:
        return np.column_stack([(values - centre) / spread, legendre.legvander(_scaled(ages, span), degree)[:, 1:]])

    scores = {
        (degree, cost): cross_val_score(SVC(C=cost, kernel="linear"), features(degree), late, cv=folds).mean()
        for degree, cost in product(degrees, costs)
    }
    best = max(scores.values())
    near = [pair for pair, score in scores.items() if score >= best - np.sqrt(best * (1 - best) / len(late))]
    degree, cost = min(near, key=lambda pair: (pair[0], -scores[pair]))
    machine = SVC(C=cost, kernel="linear").fit(features(degree), late)
    pull, *by_age = machine.coef_[0]
    if abs(pull) < 1e-3 or scores[degree, cost] <= 1 - fewest / len(late) or not _tells(features(degree), late):
        raise DataError(
            "the last readings do not tell the units that failed from the others any better than their ages or chance "
            "would, so they give no threshold"
        )
    coefficients = polynomial.polyadd(-spread / pull * legendre.leg2poly([machine.intercept_[0], *by_age]), [centre])
    side = "above" if pull > 0 else "below"
    return LearnedLevel(tuple(coefficients.tolist()), span, side, float(cost), float(scores[degree, cost]))


def _tells(features: np.ndarray, late: np.ndarray) -> bool:
    """An F test of whether the readings, in the first column, differ between the two kinds of unit at a given age."""
    readings, of_age = features[:, 0], np.column_stack([np.ones(len(late)), features[:, 1:]])
    without, with_kind = (
        np.sum((readings - design @ np.linalg.lstsq(design, readings)[0]) ** 2)
        for design in (of_age, np.column_stack([of_age, late]))
    )
    freedom = max(len(late) - of_age.shape[1] - 1, 1)
    return bool((without - with_kind) * freedom > fdtri(1, freedom, 1 - _CHANCE) * with_kind)


def _replacements(fleet: Fleet) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if len(fleet.sensors) != 1:
        raise DataError(f"a threshold is a level of one sensor, but the fleet has {len(fleet.sensors)}")
    late = fleet.failed[np.unique(fleet.unit[~np.isnan(fleet.values[:, 0])])]
    if min(late.sum(), (~late).sum()) < _FEWEST_OF_A_KIND:
        raise DataError(
            f"learning a threshold takes {_FEWEST_OF_A_KIND} units that failed and {_FEWEST_OF_A_KIND} that were "
            f"replaced before they did, but there are {late.sum()} and {(~late).sum()}; mark them in a column `failed`"
        )
    ages, values = np.transpose([(times[-1], readings[-1]) for times, readings in series_of(fleet)])
    if not np.ptp(values):
        raise DataError(f"every unit's last reading is {values[0]:g}, so they give no threshold")
    return ages, values, late


def _scaled(age: Any, span: tuple[float, float]) -> Any:
    return (2 * age - span[0] - span[1]) / (span[1] - span[0] or 1)
