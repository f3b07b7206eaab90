"""Error and coverage of the default fit on five measured fleets, beside a baseline that stretches past paths.

Units are dealt into three folds in the order of their names. Each held-out unit that reaches the threshold is forecast
from its readings up to 40, 60 and 80% of its life. The error is that of the median, in percent of the life.
"""

import argparse
import time

import numpy as np
import pandas as pd
from verdict import conclude
from workload import public_data

import hsm
from hsm.core.lives import Lives

THRESHOLDS = {"virkler": 49.8, "alloy_a": 1.6, "gaas_laser": 6.0, "baumhofer_battery": 1.48, "nasa_milling": 0.4}
STRETCHED = {"virkler": 3.1, "alloy_a": 2.6, "gaas_laser": 7.2, "baumhofer_battery": 5.6, "nasa_milling": 15.3}


def score(readings, threshold):
    fleet, names = hsm.Fleet.from_frame(readings), sorted(set(readings["unit"]))
    lives = Lives.of(fleet, threshold)
    ends = pd.Series(lives.age, fleet.units)[lives.ended]
    tables, seconds = [], []
    for fold in range(3):
        held_out = readings["unit"].isin(names[fold::3])
        began = time.perf_counter()
        fit = hsm.fit("auto", hsm.Fleet.from_frame(readings[~held_out]), threshold=threshold)
        seconds.append(time.perf_counter() - began)
        print(f"  fold {fold + 1}, {seconds[-1]:.0f} s: {fit.reason}", flush=True)
        beginnings = [
            seen.assign(unit=f"{unit} at {share}", life=ends[unit])
            for unit, own in readings[held_out & readings["unit"].isin(ends.index)].groupby("unit")
            for share in (0.4, 0.6, 0.8)
            if len(seen := own[own["time"] <= share * ends[unit]]) >= 2
        ]
        queries = pd.concat(beginnings)
        forecast = fit.predict(hsm.Fleet.from_frame(queries.drop(columns="life"))).summary()
        tables.append(forecast.join(queries.groupby("unit")["life"].first(), on="unit"))
    cases = pd.concat(tables)
    truth = cases["life"] - cases["time"]
    return {
        "cases": len(cases),
        "error": 100 * np.minimum(abs(cases["rul_q50"] - truth) / cases["life"], 1).mean(),
        "coverage": ((cases["rul_q05"] <= truth) & (truth <= cases["rul_q95"])).mean(),
        "seconds": max(seconds),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fleets", nargs="*", default=[*THRESHOLDS], help=f"any of {', '.join(THRESHOLDS)}")
    rows = {}
    for name in parser.parse_args().fleets:
        readings = pd.read_csv(public_data() / f"{name}.csv", usecols=["unit", "time", "value"], dtype={"unit": str})
        rows[name] = score(readings, THRESHOLDS[name])
        print(name, ", ".join(f"{key} {value:.3g}" for key, value in rows[name].items()), flush=True)
    table = pd.DataFrame.from_dict(rows, orient="index")
    ratios, coverage = table["error"] / table.index.map(STRETCHED), table["coverage"]
    mean = np.exp(np.log(ratios).mean())
    conclude(
        {
            f"the worst error is {ratios.max():.2f} of the baseline's; the limit is 1.1": ratios.max() <= 1.1,
            f"their geometric mean is {mean:.2f}; the limit is 0.9": mean <= 0.9,
            f"the mean coverage is {coverage.mean():.2f}; 0.85 to 0.95 is wanted": 0.85 <= coverage.mean() <= 0.95,
            f"the least coverage is {coverage.min():.2f}; the limit is 0.78": coverage.min() >= 0.78,
        }
    )


if __name__ == "__main__":
    main()
