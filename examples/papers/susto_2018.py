"""Susto, Schirru, Pampuri, Beghi and De Nicolao (2018), "A hidden-Gamma model-based filtering and prediction approach
for monotonic health factors in manufacturing": table 1, and figure 9's risk 50 steps ahead."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import hsm
from hsm.inference import ParticleFilter
from hsm.models import adaptive_gamma, hidden_gamma, local_trend

PAPER = {"Kalman, local trend": (0.843, 1.211), "window, ridge": (0.784, 1.063)}
OFFSETS = np.arange(-200, 51, 25)


def filters(past, threshold, variants):
    """Each filter as a fit, with all its settings taken from the past series."""

    def tuned(model, filter, like=None):
        model = model.scaled_to(past)
        params = like or hsm.fit(model, past, method="map", filter="extended", chains=1).diagnostics["mode"]
        return hsm.assume(model, past.select(["1"]), params, filter=filter), params

    plain, papers = ParticleFilter(256), ParticleFilter(256, truncated=True, protect="wear")
    yield "Kalman, local trend", tuned(local_trend(threshold=threshold), "kalman")[0]
    yield "constant shape", tuned(hidden_gamma(threshold=threshold), plain)[0]
    ridge, params = tuned(adaptive_gamma(threshold=threshold, penalty="ridge"), plain)
    yield "window, ridge", ridge
    if variants:
        yield "the same, truncated and protected", tuned(adaptive_gamma(penalty="ridge"), papers, params)[0]
        yield "window, q = 1.5", tuned(adaptive_gamma(penalty=1.5), plain, params)[0]
        yield "window, lasso", tuned(adaptive_gamma(penalty="lasso"), plain, params)[0]
        yield "hidden rate, extended Kalman", tuned(adaptive_gamma(), "extended")[0]


def rmse(fit, test, lag=0):
    wear = fit.states(test.fleet, lag=lag, draws=32).query("variable == 'wear'")
    return np.sqrt(np.mean((wear["mean"].to_numpy() - test.wear) ** 2))


def draw_risks(fits, test, picture):
    """Some series, each cut off at several times about its failure."""
    rows = test.fleet.to_frame().assign(life=test.life[test.fleet.unit]).query("unit.astype('int') <= 6")
    cuts = [rows[rows["time"] <= rows["life"] + at].assign(unit=f"{at}:" + rows["unit"]) for at in OFFSETS]
    cut = hsm.Fleet.from_frame(pd.concat(cuts))
    risks = {
        "hidden gamma, eq. 13": hsm.gamma_risk(fits["window, ridge"], 50, cut),
        "Kalman": fits["Kalman, local trend"].predict(cut, horizon=51).risk(50),
    }
    means = pd.DataFrame({name: r.iloc[0].groupby(lambda u: int(u.split(":")[0])).mean() for name, r in risks.items()})
    axes = means.plot(marker=".", xlabel="time from failure", ylabel="mean risk of failure within 50 steps")
    axes.plot([OFFSETS[0], -50, -50, OFFSETS[-1]], [0, 0, 1, 1], "k--", label="ideal")
    axes.legend()
    plt.savefig(picture)


def main(series=20, every=1, kinds=("sigmoid", "jumps"), variants=True, picture="susto_2018.png"):
    results = {}
    for kind in kinds:
        past, test = (hsm.synthetic.sigmoid_wear(n, jumps=kind == "jumps", every=every, seed=n) for n in (5, series))
        fits = dict(filters(past.fleet, 14 if kind == "jumps" else 8, variants))
        results[f"{kind}, paper"] = {name: printed[kind == "jumps"] for name, printed in PAPER.items()}
        results[kind] = {name: rmse(fit, test) for name, fit in fits.items()}
        results[kind]["window, ridge, lag 5"] = rmse(fits["window, ridge"], test, lag=5)
        if kind == "sigmoid":
            draw_risks(fits, test, picture)
    table = pd.DataFrame(results).loc[[*results[kind]]]
    print(f"RMSE against the true wear, over {series} series")
    print(table.to_string(float_format="{:.3f}".format, na_rep=""))
    return table


if __name__ == "__main__":
    main()
