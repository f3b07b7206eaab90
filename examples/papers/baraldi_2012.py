"""Baraldi, Mangili and Zio (2012), "A Kalman filter-based ensemble approach with application to turbine creep
prognostics": tables III and IV, and figure 6."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import hsm

STEP, FIRST = 5, 50  # days between readings, and the reading from which forecasts are scored
PAPER = {  # RMSE in steps, without noise and with it
    ("III", "mttf"): (11.703, 11.703),
    ("III", "single"): (6.241, 6.834),
    ("III", "median"): (6.076, 9.167),
    ("III", "weighted"): (5.785, 7.397),
    ("III", "kalman"): (6.128, 6.400),
    ("IV", "single"): (6.078, 6.642),
    ("IV", "kalman"): (5.969, 6.126),
}


def main(blades=500, noises=(False, True), picture="baraldi_2012.png"):
    rows, axes = [], plt.figure(layout="constrained").subplots()
    for noisy in noises:
        past = hsm.synthetic.creep(50, noise=0.02 * noisy, seed=0)
        test = hsm.synthetic.creep(blades, noise=0.02 * noisy, seed=1)
        life = pd.Series(test.life, test.fleet.units)
        for (table, combine), printed in PAPER.items():
            settings = {"combine": combine, "window": 25, "fraction": 5 if noisy else 1, "grow": table == "IV"}
            fit = hsm.fit(hsm.models.kalman_ensemble(**settings), past.fleet, threshold=1.5)
            states = fit.states(test.fleet, draws=60).query(f"time >= {FIRST * STEP}")
            states = states.assign(truth=states["unit"].map(life) - states["time"])
            own, bands = (states[states["variable"] == name] for name in ("estimate", "remaining_life"))
            late = (own["mean"] - own["truth"]) / STEP
            rmse = (late**2).groupby(own["unit"]).mean().pow(0.5).mean()
            score = np.expm1(np.maximum(late / 10, -late / 13).clip(upper=100)).groupby(own["unit"]).mean().mean()
            covered = bands["truth"].between(bands["q05"], bands["q95"]).mean()
            rows.append((table, noisy, combine, printed[noisy], rmse, score, covered))
            if noisy and table == "III" and combine in ("mttf", "single", "kalman"):
                first = own[own["unit"] == "1"]
                axes.plot(first["time"], first["mean"], label=combine)
    axes.plot(first["time"], first["truth"], "k--", label="true")
    axes.set(xlabel="days", ylabel="remaining life, days", title="One simulated blade, with noisy readings")
    axes.legend()
    axes.figure.savefig(picture)

    results = pd.DataFrame(rows, columns=["table", "noisy", "combine", "paper", "rmse", "score", "coverage"])
    print(f"Life in days: {life.mean():.1f}, sd {life.std():.1f} (paper: 822.6, sd 76.4)")
    print(results.to_string(index=False, float_format="{:.3g}".format))
    return life, results.set_index(["table", "noisy", "combine"]).sort_index()


if __name__ == "__main__":
    main()
