"""Remaining life of NASA's C-MAPSS test engines, from the default fit to the training file."""

import argparse
import resource
import time

import numpy as np
from verdict import conclude
from workload import peak_gigabytes, public_data

import hsm

CAP = 125
TARGETS = {"FD001": 10.5, "FD002": 10.5, "FD003": 9.5}


def score(name):
    folder, began = public_data() / "cmapss", time.perf_counter()
    fit = hsm.fit("auto", hsm.read_fleet(folder / f"train_{name}.txt.gz", run_to_failure=True))
    engines, truth = hsm.read_fleet(folder / f"test_{name}.txt.gz"), np.loadtxt(folder / f"RUL_{name}.txt.gz")
    capped = fit.predict(engines, horizon=CAP).summary()
    seconds = time.perf_counter() - began
    whole, truth = fit.predict(engines).summary(), truth[capped["unit"].astype(int) - 1]

    rmse = np.sqrt(np.mean((capped["rul_mean"] - np.minimum(truth, CAP)) ** 2))
    coverage = np.mean((whole["rul_q05"] <= truth) & (truth <= whole["rul_q95"]))
    print(f"{name}: {fit.reason}")
    print(f"  uncapped RMSE {np.sqrt(np.mean((whole['rul_mean'] - truth) ** 2)):.1f}; {seconds:.0f} s", flush=True)
    return {
        f"{name}: the capped RMSE is {rmse:.2f}; the limit is {TARGETS[name]}": rmse <= TARGETS[name],
        f"{name}: 90% intervals cover {coverage:.1%}; 85 to 95% is wanted": 0.85 <= coverage <= 0.95,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=[*TARGETS], help=f"any of {', '.join(TARGETS)}")
    checks = {claim: holds for name in parser.parse_args().sets for claim, holds in score(name).items()}
    gigabytes = peak_gigabytes(resource.RUSAGE_SELF)
    conclude(checks | {f"the peak memory is {gigabytes:.1f} GB; the limit is 4": gigabytes < 4})


if __name__ == "__main__":
    main()
