"""Skordilis (2019), thesis, chapter 4: a Kalman filter with a logistic hazard. Tables 2 to 4."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import hsm
from hsm.maintenance import Costs, Inspector, evaluate, train

TRUTH = {"growth": 1.02, "gain": 2, "diffusion": 1, "noise": 1, "wear_effect": 2, "age_effect": 4}
# Table 2's means and standard deviations, with those of the variances Q and R turned into those of their roots.
TABLE_2 = {"mean": [1.018, 2.002, 1.026, 0.944, 2.008, 3.982], "sd": [0.005, 0.045, 0.085, 0.172, 0.074, 0.030]}
TABLE_3 = {0.6: (13.87, 12.82, 2.32), 0.8: (7.05, 6.62, 1.44), 0.95: (2.08, 2.11, 0.64)}
TABLE_4 = {
    "cost-rate": {100: 3.222, 500: 3.280, 1000: 3.299, 10000: 3.399},
    "age": {100: 3.843, 500: 4.109, 1000: 4.213, 10000: 4.589},
    "corrective": {100: 5.96, 500: 17.883, 1000: 32.78, 10000: 301.03},
}
MODEL = hsm.models.linear_hazard(start=5.0, intercept=-150.0, drift=0.0)


def main(units=80, tests=300, picture="skordilis_2019_chapter_4.png"):
    past, test = hsm.synthetic.hazard_wear(units, seed=0), hsm.synthetic.hazard_wear(tests, seed=1)
    fits = {
        "exact": hsm.fit(MODEL, past.fleet, chains=1),
        "closed form": hsm.fit(MODEL, past.fleet, method="map", filter="probit", chains=1),
    }
    summaries = {name: fit.summary()[["mean", "sd"]] for name, fit in fits.items()}
    paper = pd.DataFrame(TABLE_2, [*TRUTH])
    estimates = pd.concat({"truth": pd.Series(TRUTH, name=""), "paper": paper} | summaries, axis=1)

    rows, axes = {}, plt.figure(layout="constrained").subplots()
    for share, (_, *printed) in TABLE_3.items():
        age = np.floor(share * test.life)
        seen, left = test.fleet.where(test.fleet.time <= age[test.fleet.unit]), test.life - age
        rows[share, "paper"] = [TABLE_3[share][0], *printed, np.nan]
        for name, fit in fits.items():
            found = hsm.reliability(fit, seen, closed_form=name == "closed form")
            low, high = ((found.reliability > level).sum() + 1 for level in (0.95, 0.05))
            mean, covered = found.mean_residual_life, (low <= left) & (left <= high)
            rows[share, name] = [left.mean(), mean.mean(), np.sqrt(np.mean((mean - left) ** 2)), covered.mean()]
            curve = found.reliability["1"][:22]
            axes.plot(
                age[0] + curve.index, curve, "-" if name == "exact" else ":", label=f"{name}, from step {age[0]:g}"
            )
    axes.axvline(test.life[0], color="k", linewidth=0.8, label="failure")
    axes.set(xlabel="step", ylabel="reliability", title="One simulated unit")
    axes.legend()
    axes.figure.savefig(picture)

    lives = pd.DataFrame(rows, ["true life left", "mean residual life", "rmse", "coverage"]).T
    print(f"Mean life {test.life.mean():.2f}, sd {test.life.std():.2f} (paper: 33.55)\n")
    print(f"Parameters. The paper's sd is over 100 fleets, and ours the posterior's:\n{estimates.round(3)}\n")
    print(f"Remaining life by share of life:\n{lives.to_string(float_format='{:.2f}'.format, na_rep='')}")
    return estimates, lives


def policies(units=5000, picture="skordilis_2019_chapter_4_policies.png"):
    """At the true parameters. The policies are trained on so many units, and scored on as many others."""
    past, test = (hsm.synthetic.hazard_wear(units, seed=seed).fleet for seed in (2, 3))
    inspector = Inspector(hsm.assume(MODEL, past.select(past.units[:80]), TRUTH, filter="kalman"))
    past, test, names = inspector.recorded(past), inspector.recorded(test), ["optimal-stopping", *TABLE_4]
    tables = {cost: evaluate([train(name, past, Costs(100, cost)) for name in names], test) for cost in TABLE_4["age"]}
    found = pd.concat(tables, names=["failure cost"]).assign(paper=pd.DataFrame(TABLE_4).stack())
    lives = found.reset_index().pivot(index="failure cost", columns="policy", values="mean_life")
    lives.plot(logx=True, marker="o", ylabel="mean time run").figure.savefig(picture)
    shown = found[["paper", "cost_rate", "failure_share", "mean_life"]].to_string(
        float_format="{:.4f}".format, na_rep=""
    )
    print(f"\nPolicies, where a replacement costs 100:\n{shown}")
    return found


if __name__ == "__main__":
    main()
    policies()
