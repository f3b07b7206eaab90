"""`hsm report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import hsm
from hsm.cli import options
from hsm.cli.messages import say
from hsm.cli.models import load
from hsm.cli.reading import Reading
from hsm.core.errors import ModelError


def report(
    fits: Annotated[list[Path], Argument(help="Files from `hsm fit`. Several are compared.")],
    *,
    out: Annotated[Path, Option(help="The HTML file to write.")] = Path("report.html"),
    data: Annotated[Path | None, Option(help="The units to show. By default, those that were fitted.")] = None,
    model: Annotated[
        list[str] | None, Option(help="FILE.py:FUNCTION for each fit of your own model, in order.")
    ] = None,
    threshold: options.Threshold = None,
    horizon: options.Horizon = None,
    refit: Annotated[bool, Option(help="In a comparison, fit again without each unit that sways a fit.")] = True,
    replace_cost: options.ReplaceCost = None,
    failure_cost: options.FailureCost = None,
    policy: options.PolicyFile = None,
    reading: Reading,
    seed: options.Seed = 0,
) -> None:
    """Write one HTML file: units by urgency, whether to trust the fit, and its diagnostics; with costs, decisions."""
    from hsm.files.fits import read_fit
    from hsm.models.catalogue import MODELS

    options.check_output(out, data, policy, *fits)
    costs = None if replace_cost is failure_cost is policy is None else options.costs(replace_cost, failure_cost)
    own = [path for path in fits if "options" not in read_fit(path).model]  # a user's function may be named `wiener`
    models = [text for text in model or [] if text not in MODELS]
    if len(models) not in (0, len(own)) and not (len(models) == 1 and own):
        raise ModelError(f"{len(own)} of the fits are of your own models, but --model names {len(models)}")
    code = dict(zip(own, models * len(own), strict=False))
    loaded = {path: load(path, code.get(path), threshold) for path in fits}
    distinct = len({path.stem for path in loaded}) == len(loaded)
    named = {path.stem if distinct else str(path): fit for path, fit in loaded.items()}
    fleet = reading.read(data, loaded[fits[0]]) if data else None
    chosen = options.policy(policy, loaded[fits[0]] if len(loaded) == 1 else None, costs) if costs else None
    hsm.report.write_report(
        named, out, fleet=fleet, horizon=horizon, refit=refit, costs=costs, policy=chosen, seed=seed, progress=True
    )
    say(f"Wrote {out}")
