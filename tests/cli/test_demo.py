import pandas as pd

import hsm


def test_demo_recovers_what_it_simulated_and_writes_four_files(run, tmp_path):
    folder = tmp_path / "new" / "demo"
    outcome = run("demo", "--out", folder)
    assert outcome.out == ""
    assert "warning" not in outcome.err
    assert {path.name for path in folder.iterdir()} == {"fleet.csv", "fit.nc", "rul.csv", "report.html"}

    estimates = hsm.load(folder / "fit.nc").summary()
    truth = pd.Series({"rate": 0.002, "diffusion": 0.012, "noise": 0.15})
    assert (abs(estimates["mean"] - truth) / estimates["sd"] < 4).all()

    forecast = pd.read_csv(folder / "rul.csv", dtype={"unit": str})
    assert tuple(forecast["unit"]) == hsm.read_fleet(folder / "fleet.csv").units
    assert (forecast["p_beyond_horizon"] == 0).all()
    assert "</html>" in (folder / "report.html").read_text(encoding="utf-8")
