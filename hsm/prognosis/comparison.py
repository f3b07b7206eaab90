"""Compare fits by how well each predicts a unit that it has not seen."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from hsm.core.arviz_versions import smoothed_loo
from hsm.core.display import as_html, printable
from hsm.core.errors import DataError, HsmWarning, ModelError
from hsm.core.fleet import Fleet
from hsm.core.program import positions_of
from hsm.inference.choice import choose
from hsm.inference.methods.base import Settings, points_at
from hsm.inference.posterior import sample
from hsm.inference.target import Target
from hsm.models.built_in import as_modelled
from hsm.prognosis.empirical import EmpiricalFit
from hsm.prognosis.fit import Fit
from hsm.prognosis.progress import progress_bar

_MOST_PARETO_K = 0.7
_REFIT_CHAINS, _REFIT_DRAWS = 2, 250


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `hsm.compare` gives.

    Attributes:
        table: A row for each fit, best first: `elpd`, the summed log predictive density of units left out, and its
            `se`; `elpd_diff` from the best, and its `diff_se`; the stacking `weight`; and the units `refitted`.
        by_unit: The terms of `elpd`, a row for each unit and a column for each fit.
        pareto_k: Likewise, the diagnostic that decided which units to refit.
        warnings: Why the ranking may not be trusted.
    """

    table: pd.DataFrame
    by_unit: pd.DataFrame
    pareto_k: pd.DataFrame
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        lines = [str(self.table), *(f"warning: {warning}" for warning in self.warnings)]
        return printable("\n".join(lines), keep="\n")

    def _repr_html_(self) -> str:
        return as_html(
            f"{len(self.table)} fits, by how well they predict units left out", self.table, warnings=self.warnings
        )


def compare(
    fits: Mapping[str, Fit] | Sequence[Fit], *, refit: bool = True, seed: int = 0, progress: bool | None = None
) -> Comparison:
    """Rank fits to the same readings by leave-one-unit-out cross-validation, with states and traits integrated out.

    Args:
        fits: By name, or in a list to be named for their models.
        refit: Whether to fit again without each unit for which importance sampling is unreliable (Pareto k above 0.7).
        seed: For the refits.
        progress: As for `hsm.fit`.
    """
    named = by_name(fits)
    _require_comparable(named)
    units = pd.Index(next(iter(named.values())).fleet.units, name="unit")
    by_unit, pareto_k, refitted = pd.DataFrame(index=units), pd.DataFrame(index=units), {}
    notes = [f"{name}: {warning}" for name, fit in named.items() for warning in fit.warnings]
    with progress_bar(progress) as report:
        for name, fit in named.items():
            groups = fit._saved.posterior.groups
            count = groups["posterior"].sizes["chain"] * groups["posterior"].sizes["draw"]
            by_unit[name], pareto_k[name] = smoothed_loo(
                groups, np.clip(fit.diagnostics.get("ess_bulk", count) / count, 0.01, 1)
            )
            doubtful = np.flatnonzero(~(pareto_k[name] <= _MOST_PARETO_K))
            refitted[name] = len(doubtful) if refit else 0
            if len(doubtful) and not refit:
                notes.append(
                    f"{name}: Pareto k is above {_MOST_PARETO_K} for {len(doubtful)} units; let them be refitted"
                )
            for done, unit in enumerate(doubtful[: refitted[name]]):
                report(f"refitting {name}", done, len(doubtful))
                by_unit.loc[units[unit], name] = _left_out(fit, units[unit], np.random.default_rng([seed, unit]))
    for note in notes:
        warnings.warn(note, HsmWarning, stacklevel=2)
    behind = by_unit.sub(by_unit[by_unit.sum().idxmax()], axis=0)
    columns = {
        "elpd": by_unit.sum(),
        "se": by_unit.std() * np.sqrt(len(units)),
        "elpd_diff": behind.sum(),
        "diff_se": behind.std() * np.sqrt(len(units)),
        "weight": stacking_weights(by_unit.to_numpy()),
        "refitted": pd.Series(refitted),
    }
    return Comparison(pd.DataFrame(columns).sort_values("elpd", ascending=False), by_unit, pareto_k, tuple(notes))


def by_name(fits: Mapping[str, Fit] | Sequence[Fit]) -> dict[str, Fit]:
    if isinstance(fits, Mapping):
        return dict(fits)
    counts = Counter(fit.model_name for fit in fits)
    return {fit.model_name + f" ({k + 1})" * (counts[fit.model_name] > 1): fit for k, fit in enumerate(fits)}


def stacking_weights(log_densities: np.ndarray) -> np.ndarray:
    """The mixture of the columns with the highest log score over the rows (Yao, Vehtari, Simpson and Gelman 2018)."""
    densities, weights = softmax(log_densities, axis=1), np.full(log_densities.shape[1], 1 / log_densities.shape[1])
    for _ in range(5000):  # the problem is concave, and this update never lowers the score
        weights = weights * (densities / (densities @ weights)[:, None]).mean(axis=0)
    return weights.round(6) / weights.round(6).sum()


def _require_comparable(fits: Mapping[str, Fit]) -> None:
    if len(fits) < 2:
        raise DataError("a comparison needs at least two fits")
    first, reference = next(iter(fits.items()))
    if len(reference.fleet) < 2:
        raise DataError("leaving one unit out needs at least two units")
    if plain := [name for name, fit in fits.items() if isinstance(fit, EmpiricalFit)]:
        raise ModelError(f"{plain[0]!r} has no likelihood to compare; compare it by backtests")
    for name, fit in fits.items():
        if difference := _difference(reference.fleet, fit.fleet):
            raise DataError(f"{first!r} and {name!r} were fitted to different data: {difference}")
        if _difference(*(as_modelled(each._model, each.fleet) for each in (reference, fit))):
            raise ModelError(
                f"{first!r} and {name!r} condense the readings differently, so their likelihoods are of different "
                "things. Compare them by backtests, or fit learned_path(condense=1)"
            )
        terms = fit._saved.model["likelihood"], reference._saved.model["likelihood"]
        if terms[0] != terms[1]:
            raise ModelError(f"the likelihood of {name!r} covers {terms[0]}, but that of {first!r} covers {terms[1]}")
        if "failures" in terms[0] and not np.array_equal(fit.fleet.failed, reference.fleet.failed):
            raise DataError(f"{first!r} and {name!r} were fitted to different data: other units have failed")
    for name, fit in fits.items():
        if fit._saved.posterior.is_point:
            raise ModelError(f"{name!r} is a point estimate, but leaving units out needs draws; use another method")


def _difference(one: Fleet, other: Fleet) -> str | None:
    if one.units != other.units:
        return f"only one has the unit {min(set(one.units) ^ set(other.units))!r}"
    if one.values.shape != other.values.shape:
        return f"the rows and sensors number {one.values.shape} and {other.values.shape}"
    same = (one.time == other.time) & np.isclose(one.values, other.values, rtol=1e-12, atol=0, equal_nan=True).all(1)
    row = np.argmin(same)
    return None if same.all() else f"the readings of unit {one.units[one.unit[row]]!r} differ at time {one.time[row]:g}"


def _left_out(fit: Fit, unit: str, rng: np.random.Generator) -> float:
    """The log predictive density of a unit under a fit to the others, with the same priors."""
    program, posterior = fit._program, fit._saved.posterior
    positions = positions_of(program, posterior.draws(program, 64))
    others = program.fitted_to(program.fleet.select(set(fit.fleet.units) - {unit}))
    choice = choose(program, fit.method, "latent" if fit.filter_name == "latent" else posterior.filter)
    settings = Settings(rng, lambda *_: None, _REFIT_CHAINS, _REFIT_DRAWS, init=positions.mean(axis=0))
    if fit.method == "pmmh":
        settings = replace(settings, draws=8 * _REFIT_DRAWS)
    drawn = sample(others, choice, settings).points.position
    alone = Target.of(program, posterior.filter, program.fleet.select([unit]), positions[0]).anchored(positions[0], rng)
    terms = points_at(alone, drawn, settings).by_unit
    return float(logsumexp(terms) - np.log(terms.size))
