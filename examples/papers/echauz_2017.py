"""Echauz, Gardner, Curtin, Vasiloglou and Vachtsevanos (2017), "PFsuper: simulation-based prognostics to monitor and
predict sparse time series": sections 3 and 4. The paper's trucks are not public, so the oil fleet here is simulated."""

from pathlib import Path

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd

import hsm
from hsm.models import DriftSystem, from_drift

H = 0.01


def pendulum(diffusion, noise, cut_at=np.inf):
    def system():
        gravity, friction = (
            numpyro.sample("gravity", dist.Uniform(1, 15)),
            numpyro.sample("friction", dist.Uniform(0, 1)),
        )

        def drift(x, step):
            return [x[1], -jnp.where(step.time < cut_at, gravity, gravity / 3) * jnp.sin(x[0]) - friction * x[1]]

        return DriftSystem(
            drift=drift, diffusion=diffusion, noise=noise, sensors=lambda x, _: jnp.sin(x[0]), start=[1.5, 0]
        )

    return from_drift(system, states=["angle", "spin"], step=H)


def oscillation(diffusion):
    def system():
        second, fourth = numpyro.sample("second", dist.Uniform(-3, -1)), numpyro.sample("fourth", dist.Uniform(-2, 0))
        return DriftSystem(
            drift=lambda x, _: [second * x[1] + fourth * x[3], *x[:3]], diffusion=diffusion, noise=0.5, start=1
        )

    return from_drift(system, states=["x1", "x2", "x3", "x4"], step=0.1, fails=hsm.Threshold("x1", above=10))


def swinging(size, folder):
    truth = {"gravity": 9.81, "friction": 0.25}
    model = pendulum(np.linalg.cholesky([[H**2 / 3, H / 2], [H / 2, 1]]), noise=0.1)
    fleet = hsm.simulate(model, truth, times=H * np.arange(1, 1001), units=1)
    tracking = hsm.track(model, fleet, size=size, filter=hsm.inference.ParticleFilter(500))
    hsm.report.plot_likelihood_profile(tracking, "1", truth=truth).savefig(folder / "echauz_2017_profile.png")
    return tracking.history.groupby("variable")[["mean", "sd"]].last().assign(true=pd.Series(truth))


def breakdown(folder):
    fleet = hsm.simulate(
        pendulum(0.0, 0.01, 3.33), {"gravity": 9.81, "friction": 0.25}, times=H * np.arange(1, 1501), units=1
    )
    tracking = hsm.track(pendulum(0.1, 0.01), fleet, {"friction": 0.25}, memory=0.5, filter="extended")
    truth = {"gravity": lambda time: np.where(time < 3.33, 9.81, 3.27)}
    hsm.report.plot_parameter_history(tracking, "1", truth=truth).savefig(folder / "echauz_2017_history.png")
    return tracking.history.set_index("time")["mean"].iloc[[329, 499, 699, 999]].rename("gravity")


def ramping(runs):
    def crossings(diffusion, units):
        truth, times = {"second": -2, "fourth": -1}, 0.1 * np.arange(1, 301)
        fleet = hsm.simulate(oscillation(diffusion), truth, times=times, units=units, run_to_failure=True)
        return fleet.to_frame().groupby("unit")["time"].last()

    noisy = crossings(np.sqrt(0.01 / 0.1), runs)
    found = crossings(0.0, 1).item(), noisy.median(), noisy.between(8, 11.5).mean()
    return pd.Series(found, ["no noise", "median", "from 8 to 11.5"])


def oil(trucks, folder):
    """Each truck is left out, and its slope is learned by a bank. The other settings are those of eqs. 12 and 13."""
    fleet, _, lives = hsm.synthetic.oil(12)
    errors = []
    for truck, life in list(zip(fleet.units, lives, strict=True))[:trucks]:
        own, others = fleet.select([truck]), fleet.select(set(fleet.units) - {truck})
        slope, start = np.polyfit(others.time, others.values[:, 0], 1)
        scatter = np.std(others.values[:, 0] - start - slope * others.time)
        known = {"noise": scatter, "diffusion": scatter / np.sqrt(np.diff(own.time).mean()), "level_spread": scatter}
        model = hsm.models.trend(threshold=2.5, shape="linear", speed_spread=0.0, level=start, **known).scaled_to(
            others
        )
        tracking = hsm.track(model, own, grid={"speed": np.linspace(0.5, 1.5, 41)})
        burndown = tracking.burndown(truck, own.time[own.time < life])
        scored = burndown[burndown["time"] >= 1000]
        static = abs((2.5 - start) / slope - life)
        errors.append({"static": static, "dynamic": (scored["time"] + scored["rul_mean"] - life).abs().mean()})
    hsm.report.plot_burndown(burndown, life=life).savefig(folder / "echauz_2017_burndown.png")
    hsm.report.plot_fan(tracking.predict(truck, 1500, horizon=1500), truck).savefig(folder / "echauz_2017_fan.png")
    return pd.DataFrame(errors)


def main(size=1600, runs=4000, trucks=12, folder=Path()):
    results = swinging(size, folder), breakdown(folder), ramping(runs), oil(trucks, folder)
    print(f"Pendulum, after 10 s:\n{results[0].round(3)}\n")
    print(
        f"Breakdown, from 9.81 to 3.27 at 3.33 s (paper: adapts within about 2 s):\n{results[1].round(2).to_frame()}\n"
    )
    print(f"Ramping oscillation, first above 10 (paper: 9.4 s in one run):\n{results[2].round(2).to_string()}\n")
    wins = (results[3]["dynamic"] < results[3]["static"]).sum()
    print("Simulated oil fleet, mean error in miles (paper's trucks: static 358, dynamic 179, better in 10 of 12):")
    print(f"{results[3].mean().round().to_string()}\nbetter in {wins} of {trucks}")
    return results


if __name__ == "__main__":
    main()
