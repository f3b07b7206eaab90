"""Hu and Luo (2013), "Performance data prognostics based on relevance vector machine and particle filter": table 2
and figure 4."""

import numpy as np
import pandas as pd

import hsm

LENGTH = 250
PAPER = {("sum", 50): 5.40, ("sum", 130): 4.35, ("last", 50): 5.70, ("last", 130): 7.11}  # on one trajectory
RULES = {name: {"weights": name, "anchor": 0} for name in ("sum", "last", "tempered")} | {"default": {}}


def errors(fit, test, seen):
    """For each unit, the RMSE of the mean forecast against its later readings."""
    forecast = fit.predict(test.where(test.time <= seen))
    for unit, rows in zip(test.units, test.rows, strict=True):
        fan = forecast.fan(unit, LENGTH - seen).query("variable == 'wear'")
        predicted = np.interp(test.time[rows][seen:], fan["time"], fan["mean"])
        yield np.sqrt(np.mean((predicted - test.values[rows, 0][seen:]) ** 2))


def main(libraries=5, size=199, tests=200, picture="hu_luo_2013.png"):
    found = {}
    for seed in range(libraries):
        library = hsm.synthetic.random_damage(size, length=LENGTH, seed=2 * seed).fleet
        test = hsm.synthetic.random_damage(tests, length=LENGTH, seed=2 * seed + 1).fleet
        for name, rule in RULES.items():
            # The paper has no threshold. This one is passed at about the last step, and gives the forecasts an end.
            fit = hsm.fit(hsm.models.trajectory_library(**rule), library, threshold=-100)
            for seen in (50, 130):
                found.setdefault((name, seen), []).extend(errors(fit, test, seen))
    hsm.report.plot_unit(fit, "1", fleet=test.where(test.time <= 130)).savefig(picture)

    table = pd.DataFrame(found).rename_axis(columns=["weights", "seen"])
    results = pd.DataFrame({"paper": pd.Series(PAPER), "rmse": table.mean(), "error": table.sem()}).loc[table.columns]
    print(f"Mean RMSE over {len(table)} held-out trajectories, and its standard error")
    print(results.to_string(float_format="{:.2f}".format, na_rep=""))
    print(f"By default, {fit.reason}")
    return results


if __name__ == "__main__":
    main()
