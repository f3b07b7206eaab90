"""`hsm fit`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import hsm
from hsm.cli import options
from hsm.cli.messages import about, say, tell_fit
from hsm.cli.models import Recipe
from hsm.cli.reading import Reading
from hsm.core.errors import ModelError
from hsm.files.atomic import is_stream


def fit(
    data: options.Data,
    *,
    out: Annotated[Path, Option(help="The fit file to write.")] = Path("fit.nc"),
    recipe: Recipe,
    threshold: options.Threshold = None,
    run_to_failure: options.RunToFailure = False,
    reading: Reading,
    method: options.Method = None,
    filter: options.Filter = None,
    nodes: Annotated[int | None, Option(help="The size of the grid filter.")] = None,
    particles: Annotated[int | None, Option(help="The size of the particle filter.")] = None,
    chains: Annotated[int, Option(help="How many chains to run.")] = 4,
    draws: Annotated[int | None, Option(help="For each chain. By default, until the chains converge.")] = None,
    warmup: Annotated[int | None, Option(help="Iterations of adaptation for each chain.")] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from where the same command was interrupted.")] = False,
    scheduler: options.Scheduler = None,
    seed: options.Seed = 0,
) -> None:
    """Fit a model to a fleet's readings, and save the fit."""
    options.check_output(out, data)
    fleet = recipe.reading(reading).read(data, run_to_failure=run_to_failure)
    declared = recipe.declared()
    checkpoint = None if is_stream(out) else out.with_name(f"{out.name}.checkpoint")
    if resume and not (checkpoint and checkpoint.exists()):
        say(f"note: {out} has no checkpoint, so the fit starts from the beginning")
    elif checkpoint and checkpoint.exists() and not resume:
        say(f"note: {checkpoint} is from a fit that was interrupted; --resume would go on from it")
    with about(data):
        result = hsm.fit(
            declared,
            fleet,
            method=method,
            filter=_sized(filter, nodes, particles),
            threshold=threshold,
            chains=chains,
            draws=draws,
            warmup=warmup,
            seed=seed,
            progress=True,
            checkpoint=checkpoint,
            resume=resume and checkpoint is not None,
            scheduler=scheduler,
        )
    result.save(out)
    if checkpoint:
        checkpoint.unlink(missing_ok=True)
    tell_fit(result)
    say(f"Wrote {out}")


def _sized(name: str | None, nodes: int | None, particles: int | None) -> Any:
    if nodes is None and particles is None:
        return name
    if particles is None and name in (None, "grid"):
        return hsm.inference.GridFilter(nodes)
    if nodes is None and name in (None, "particle"):
        return hsm.inference.ParticleFilter(particles)
    raise ModelError("--nodes goes with the grid filter alone, and --particles with the particle filter alone")
