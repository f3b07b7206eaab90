import io

import numpy as np
import pandas as pd
from support.checks import fleet_of


def test_backtest_prints_metrics_and_writes_cases_and_a_plot(run, tmp_path):
    walks = np.random.default_rng(0).normal(1, 0.3, (6, 12)).cumsum(axis=1)
    fleet_of(np.arange(1.0, 13), walks).to_frame().to_csv(tmp_path / "fleet.csv", index=False)
    known = [f"--fix={value}" for value in ("rate=1", "diffusion=0.3", "noise=0.01", "start=0")]
    options = "--model", "wiener", *known, "--threshold", "9", "--folds", "2", "--out", tmp_path / "scores"
    printed = pd.read_csv(io.StringIO(run("backtest", tmp_path / "fleet.csv", *options).out), index_col="predictor")

    cases = pd.read_csv(tmp_path / "scores" / "cases.csv")
    errors = (cases["rul_q50"] - cases["true_rul"]).abs().groupby(cases["predictor"]).mean()
    np.testing.assert_allclose(printed["mae"], errors[["model", "lives-only"]], rtol=1e-4)
    assert (tmp_path / "scores" / "backtest.png").read_bytes().startswith(b"\x89PNG")
