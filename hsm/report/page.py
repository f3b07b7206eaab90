"""Put the report together, and write it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence

import jinja2
import numpy as np

import hsm
from hsm.core.arviz_versions import how_to_read_ranks
from hsm.core.errors import DataError
from hsm.core.fleet import Fleet
from hsm.files.atomic import check_writable, replacing
from hsm.prognosis.beliefs import conformed
from hsm.prognosis.comparison import by_name, compare
from hsm.prognosis.fit import Fit
from hsm.prognosis.forecast import check_request
from hsm.prognosis.progress import progress_bar
from hsm.report import wording
from hsm.report.contest import Contest
from hsm.report.diagnostics import Diagnostics
from hsm.report.outlook import Outlook
from hsm.report.units import Units

_MOST_UNITS = 24
_MOST_PARAMETERS, _MOST_PARAMETERS_IN_ALL = 8, 16


def write_report(
    fits: Fit | Sequence[Fit] | Mapping[str, Fit],
    path: str | os.PathLike[str],
    *,
    fleet: Fleet | None = None,
    horizon: float | None = None,
    refit: bool = True,
    seed: int = 0,
    progress: bool | None = None,
) -> None:
    """Write one HTML file that works offline: units by urgency, whether to trust the fit, and its diagnostics.

    Args:
        fits: One fit, or several to the same readings, in a list or by name. Several are compared, and the units are
            shown under the best.
        path: The file. An existing one is replaced whole or not at all.
        fleet: The units to show; by default those that were fitted.
        horizon: As for `Fit.predict`. For a model without a failure rule, how far the fans reach.
        refit: As for `hsm.compare`.
        seed: The same seed gives the same report.
        progress: As for `hsm.fit`.
    """
    named = _checked(fits, fleet, horizon)
    check_writable(path)
    comparison = compare(named, refit=refit, seed=seed, progress=progress) if len(named) > 1 else None
    if comparison:
        named = {name: named[name] for name in comparison.table.index}
    best = next(iter(named.values()))
    with progress_bar(progress) as report:
        report("forecasting for the report", 0, None)
        outlook = Outlook.of(best, fleet, horizon, seed, _MOST_UNITS)
        contest = comparison and Contest.of(comparison, named, outlook, fleet, horizon, seed)
        report("drawing the report", 0, None)
        most = int(np.clip(_MOST_PARAMETERS_IN_ALL // len(named), 2, _MOST_PARAMETERS))
        diagnostics = {name: Diagnostics.of(fit, most) for name, fit in named.items()}
        page = _template().render(best=best, contest=contest, units=Units.of(outlook), fits=diagnostics)
    with replacing(path) as draft:
        draft.write_text(page.lstrip(), encoding="utf-8", errors="replace")


def _checked(
    fits: Fit | Sequence[Fit] | Mapping[str, Fit], fleet: Fleet | None, horizon: float | None
) -> dict[str, Fit]:
    """The fits by name. Whatever is wrong with the arguments is raised here, before a comparison's long refits."""
    given = fits if isinstance(fits, Mapping | list | tuple) else [fits]
    if not given:
        raise DataError("a report needs at least one fit")
    check_request(horizon)
    for fit in given.values() if isinstance(given, Mapping) else given:
        if not isinstance(fit, Fit):
            raise DataError(f"expected a Fit, from hsm.fit or hsm.load, not {type(fit).__name__}")
        _ = fit.can_fail  # raises if the fit was loaded without its model
        if fleet is not None:
            conformed(fleet, fit.fleet)
    return {str(name): fit for name, fit in by_name(given).items()}  # type: ignore[arg-type]


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hsm.report"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    for phrase in (wording.counted, wording.listed, wording.number, wording.percent, wording.sentence):
        environment.filters[phrase.__name__] = phrase
    return environment.get_template("page.html", globals={"version": hsm.__version__, "ranks": how_to_read_ranks})
