"""Skordilis (2019), thesis, chapter 6: agents that replace and warn. Table 7, on the simulation of chapter 5.

Given the path of NASA's C-MAPSS file train_FD001.txt, it makes tables 8 and 13 instead.
"""

import sys

import numpy as np
import pandas as pd

import hsm
from hsm.maintenance import POLICIES, Costs, Inspector, evaluate, train, train_warnings

# The thesis's costs over those of its ideal policy, by the cost of a failure.
TABLE_7 = pd.DataFrame({100: [5.62, 6.38, 5.35, 8.09]}, ["dqn-ann", "dqn-dnn", "dqn-rnn", "age"]) / 4.54
TABLE_8 = (
    pd.DataFrame(
        {100: [2.32, 2.09, 2.02, 2.38], 500: [2.27, 2.21, 2.05, 2.38], 1000: [2.16, 2.6, 2.04, 2.38]}, TABLE_7.index
    )
    / 1.93
)
TABLE_13 = [0.92, 1.42, 1.4, 1.21, 1.89, 2.41, 3.35, 3.48, 4.07, 3.83]


def costs_over_ideal(fit, history, test, failure_costs=(100, 500, 1000), policies=POLICIES, simulated=None, seed=0):
    """A column for each cost of a failure. The row `best` is the policy that was cheapest in training."""
    inspector = Inspector(fit, seed=seed)
    past, unseen = inspector.recorded(history) + inspector.simulated(simulated), inspector.recorded(test)
    columns = {}
    for cost in failure_costs:
        ideal, *others = trained = [train(name, past, Costs(100, cost), seed=seed) for name in policies]
        rates = evaluate(trained, unseen)["cost_rate"]
        rates["best"] = rates[min(others, key=lambda policy: policy.cost_rate).name]
        columns[cost] = rates / rates[ideal.name]
    return pd.DataFrame(columns)


def simulation(seed, units=150, tests=50):
    """A fit to the first 40 of some simulated units, those units, and others."""
    past, test = hsm.synthetic.faulty_wear(units, seed=2 * seed), hsm.synthetic.faulty_wear(tests, seed=2 * seed + 1)
    fit = hsm.fit(hsm.models.hybrid(acceleration=0.0, ageing=0.0), past.fleet.where(past.fleet.unit < 40), seed=seed)
    return fit, past.fleet, test.fleet


def split(fleet, seed):
    """A fit to 80 engines, those engines, and the other 20."""
    names = np.random.default_rng(seed).permutation(fleet.units)
    fit = hsm.fit("multi-sensor", fleet.select(names[:80]), seed=seed)
    return fit, fit.fleet, fleet.select(names[80:])


def in_threes(fleet):
    """The means of three cycles, counted back from failure, with time in those steps."""
    rows = fleet.to_frame().drop(columns="failed")
    life = rows.groupby("unit")["time"].transform("max")
    rows["time"] = np.ceil(life / 3) - (life - rows["time"]) // 3
    means = rows.groupby(["unit", "time"], as_index=False).mean()
    return hsm.Fleet.from_frame(means, value=fleet.sensors, inputs=[*fleet.inputs], run_to_failure=True)


def warnings(
    fit, history, test, agents=50, late_costs=(1, 2, 4), simulated=None, picture="skordilis_2019_chapter_6.png"
):
    """The median and sd of the estimates in the last ten steps, by how much more a late warning costs than an early."""
    inspector = Inspector(fit, reach=agents)
    past, unseen = inspector.recorded(history) + inspector.simulated(simulated), inspector.recorded(test)
    found = {cost: train_warnings(past, agents, late_cost=cost).estimates(unseen) for cost in late_costs}
    table = pd.concat(found, names=["late cost"]).groupby(["late cost", "remaining_life"])["estimate"]
    medians = table.median().unstack(0).loc[:agents]
    axes = medians.plot(xlabel="true remaining life", ylabel="median estimate")
    axes.axline((0, 0), slope=1, color="k", linewidth=0.6)
    axes.figure.savefig(picture)
    return pd.concat({"median": medians.loc[:10], "sd": table.std().unstack(0).loc[:10]}, axis=1)


def main(path=None):
    if path:
        engines = hsm.read_fleet(path, run_to_failure=True)
        costs, paper = costs_over_ideal(*split(engines, 0)), TABLE_8
        estimates = warnings(*split(in_threes(engines), 0))
        estimates["paper's sd", 1] = TABLE_13
    else:
        fleets = simulation(0)
        costs, paper, estimates = costs_over_ideal(*fleets), TABLE_7, warnings(*fleets, agents=20)
    both = pd.concat({"ours": costs, "paper": paper}, axis=1).to_string(float_format="{:.3f}".format, na_rep="")
    print(f"Cost over the ideal policy's, by the cost of a failure:\n{both}\n")
    print(f"Remaining life as the warning agents have it:\n{estimates.round(2)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
