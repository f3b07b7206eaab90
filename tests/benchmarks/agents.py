"""The time and memory to train the Q-networks, with compilation, beside the thesis's tables 9 and 16.

The lives are those of its chapter 4: 600 have as many inspections as C-MAPSS FD001 has cycles.
"""

import resource
import time

from verdict import conclude
from workload import peak_gigabytes

import hsm
from hsm.maintenance import Costs, Inspector, train, train_warnings

THESIS = {"ann": (10, 102), "dnn": (13.4, 106), "rnn": (233, 2310)}  # minutes, to replace and to warn
MOST_SECONDS, AGENTS = (60, 300), 50
TRUTH = {"growth": 1.02, "gain": 2, "diffusion": 1, "noise": 1, "wear_effect": 2, "age_effect": 4}


def seconds(function, *arguments, **options):
    began = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - began


def main():
    fleet, began = hsm.synthetic.hazard_wear(600).fleet, time.perf_counter()
    fit = hsm.assume(hsm.models.linear_hazard(start=5.0, intercept=-150.0, drift=0.0), fleet, TRUTH, filter="kalman")
    lives = Inspector(fit, reach=AGENTS).recorded(fleet)
    print(f"{lives} took {time.perf_counter() - began:.0f} s")
    checks = {}
    for network, minutes in THESIS.items():
        taken = (
            seconds(train, f"dqn-{network}", lives, Costs(100, 500)),
            seconds(train_warnings, lives, AGENTS, network=network),
        )
        for task, ours, theirs, most in zip(
            ("one to replace", f"{AGENTS} to warn"), taken, minutes, MOST_SECONDS, strict=True
        ):
            checks[f"{network}, {task}: {ours:.0f} s of {most}, and 1/{60 * theirs / ours:.0f} of the thesis's"] = (
                ours <= most
            )
    gigabytes = peak_gigabytes(resource.RUSAGE_SELF)
    conclude(checks | {f"the peak memory is {gigabytes:.1f} GB; the limit is 4": gigabytes < 4})


if __name__ == "__main__":
    main()
