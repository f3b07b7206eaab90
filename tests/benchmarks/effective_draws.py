"""The worst parameter's bulk effective draws a second: hsm's NUTS against NumPyro's on the latent increments.

--warmup, --draws and --chains are NumPyro's; hsm runs at its default settings.
"""

from samplers import fitted_by_hsm, judge
from sides import Side
from workload import PRIORS, parse_sizes, simulate

TARGET = 100


def main():
    sizes = parse_sizes(__doc__, warmup=400, draws=400, chains=2)
    work = {"readings": simulate(sizes.units, sizes.readings), "priors": PRIORS}
    ours = fitted_by_hsm(**work, method="nuts")
    with Side.peer("numpyro", "latent_nuts", **work, chains=sizes.chains).started() as run:
        theirs = run(seed=0, warmup=sizes.warmup, draws=sizes.draws)
    judge(f"NUTS on {sizes.units} units x {sizes.readings} readings", ours, "NumPyro", theirs, TARGET)


if __name__ == "__main__":
    main()
