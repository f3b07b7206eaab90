"""Skordilis (2019), thesis, chapter 5: the hybrid model with an extreme learning machine. Table 5, and figure 21.

Given the path of NASA's C-MAPSS file train_FD002.txt, it makes table 6 instead.
"""

import sys
import time

import numpy as np
import pandas as pd

import hsm

TABLE_6 = [2.38, 2.59, 3.57, 3.75, 4.06, 4.46, 4.58, 4.32, 4.51, 5.13, 5.27, 5.51, 5.06, 5.18, 5.14]


def near_failure(fit, fleet, steps, length):
    """The forecasts that are made so many steps of some length before each unit fails, in those steps."""
    rows = fleet.to_frame().drop(columns="failed")
    left = rows.groupby("unit")["time"].transform("max") - rows["time"]
    cuts = pd.concat(rows[left >= step * length].assign(unit=f"{step}:" + rows["unit"]) for step in steps)
    found = fit.predict(hsm.Fleet.from_frame(cuts, value=fleet.sensors, inputs=[*fleet.inputs]), draws=512).summary()
    truth = found["unit"].str.partition(":")[0].astype(int).rename("true")
    mean, low, high = (found[column] / length for column in ("rul_mean", "rul_q05", "rul_q95"))
    table = pd.DataFrame(
        {"mean": mean, "rmse": (mean - truth) ** 2, "coverage": truth.between(low - 1e-6, high + 1e-6)}
    )
    return table.groupby(truth).mean().assign(rmse=lambda means: np.sqrt(means["rmse"]))


def simulation(units=100, tests=200, picture="skordilis_2019_chapter_5.png"):
    past, test = hsm.synthetic.faulty_wear(units, seed=0), hsm.synthetic.faulty_wear(tests, seed=1)
    fit = hsm.fit(hsm.models.hybrid(acceleration=0.0, ageing=0.0), past.fleet)
    found = fit.summary()["mean"]
    ours = {"b1": -np.log(found["wear_rate[1]"]), "p11": np.exp(-found["onset_rate[0]"]), "alpha": -found["steepness"]}
    estimates = pd.DataFrame({"truth": [0.9, 0.9, -30], "paper": [0.89, np.nan, -31.6], "ours": pd.Series(ours)})
    lives = near_failure(fit, test.fleet, (1, 5, 10, 15), 1)
    cut = test.fleet.where(test.fleet.time <= test.life[test.fleet.unit] - 8)
    hsm.report.plot_unit(fit, "1", fleet=cut).savefig(picture)
    print(f"Mean life {test.life.mean():.1f} (the printed set-up gives 34.0, and the thesis has 23.02)\n")
    print(f"{estimates.to_string(float_format='{:.3f}'.format, na_rep='')}\n\nRemaining life:\n{lives.round(2)}")
    return estimates, lives


def engines(path, steps=range(1, 16), picture="skordilis_2019_chapter_5_engine.png"):
    fleet = hsm.read_fleet(path, run_to_failure=True)
    names, began = np.random.default_rng(0).permutation(fleet.units), time.perf_counter()
    fit = hsm.fit(hsm.models.hybrid(condense=3), fleet.select(names[:100]))
    print(f"Trained on 100 engines in {time.perf_counter() - began:.0f} s (thesis: 8.6 hours)")
    lives = near_failure(fit, fleet.select(names[100:]), steps, 3).assign(paper=[TABLE_6[step - 1] for step in steps])
    one = fleet.select(names[100:101])
    hsm.report.plot_unit(fit, one.units[0], fleet=one.where(one.time <= one.time[-1] - 45)).savefig(picture)
    print(f"Remaining life of the other {len(names) - 100}, in steps of three cycles:\n{lives.round(2)}")
    return lives


if __name__ == "__main__":
    engines(sys.argv[1]) if sys.argv[1:] else simulation()
