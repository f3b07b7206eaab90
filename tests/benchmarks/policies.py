"""Costs of the replacement policies on held-out units over five seeds, each with its own units, fit and networks."""

import argparse
import runpy
from pathlib import Path

import pandas as pd
from verdict import conclude
from workload import public_data

import hsm

CHAPTER = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "papers" / "skordilis_2019_chapter_6.py"))
SEEDS, MOST_OVER_IDEAL = range(5), 1.05


def engines(seed):
    return CHAPTER["split"](hsm.read_fleet(public_data() / "cmapss" / "train_FD001.txt.gz", run_to_failure=True), seed)


FLEETS = {"simulation": CHAPTER["simulation"], "FD001": engines}


def score(name):
    ratios = pd.concat({seed: CHAPTER["costs_over_ideal"](*FLEETS[name](seed), seed=seed) for seed in SEEDS})
    median, worst = (ratios.groupby(level=1, sort=False).agg(summary) for summary in ("median", "max"))
    print(f"{name}: cost over the ideal policy's, by the cost of a failure")
    print(pd.concat({"median": median, "worst": worst}, axis=1).round(3), flush=True)
    networks, best = median.filter(like="dqn", axis=0), median.loc["best"].max()
    checks = {
        f"{name}: every network's median cost is below the age policy's": (networks < median.loc["age"])
        .to_numpy()
        .all()
    }
    if name == "FD001":
        checks[f"{name}: the best policy costs {best:.3f} of the ideal; the limit is {MOST_OVER_IDEAL}"] = (
            best <= MOST_OVER_IDEAL
        )
    return checks


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fleets", nargs="*", default=[*FLEETS], help=f"any of {', '.join(FLEETS)}")
    conclude({claim: holds for name in parser.parse_args().fleets for claim, holds in score(name).items()})


if __name__ == "__main__":
    main()
