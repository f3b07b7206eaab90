"""`hsm demo`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import hsm
from hsm.cli import options
from hsm.cli.messages import say, tell_fit
from hsm.files.output import write_table

_TRUTH = {"rate": 0.002, "diffusion": 0.012, "noise": 0.15}
_THRESHOLD = 10.0
_UNITS, _READINGS = 12, 16


def demo(
    out: Annotated[Path, Option(help="The folder for fleet.csv, fit.nc, rul.csv and report.html.")] = Path("demo"),
    seed: options.Seed = 0,
) -> None:
    """Simulate a fleet, fit it, forecast it and write its report."""
    import numpy as np

    options.make_folder(out)
    options.check_output(out / "fleet.csv")
    rng = np.random.default_rng(seed)
    ages = rng.uniform(0.35, 0.9, (_UNITS, 1)) * _THRESHOLD / _TRUTH["rate"]
    times = np.round(ages * (np.arange(_READINGS) + rng.uniform(-0.3, 0.3, (_UNITS, _READINGS))) / _READINGS)
    times[:, 0] = 0
    model = hsm.models.wiener(threshold=_THRESHOLD)
    write_table(hsm.simulate(model, _TRUTH, times=times, seed=seed).to_frame().round(3), out / "fleet.csv")
    truth = ", ".join(f"{name} {value}" for name, value in _TRUTH.items())
    say(f"Simulated {_UNITS} units that fail at {_THRESHOLD:g}, with {truth}.")

    fit = hsm.fit(model, hsm.read_fleet(out / "fleet.csv"), seed=seed, progress=True)
    fit.save(out / "fit.nc")
    tell_fit(fit)
    write_table(fit.predict(seed=seed).summary(), out / "rul.csv")
    hsm.report.write_report(fit, out / "report.html", seed=seed, progress=True)
    say(f"Wrote fleet.csv, fit.nc, rul.csv and report.html in {out}")
