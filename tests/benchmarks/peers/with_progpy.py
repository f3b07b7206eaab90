"""The gamma process in ProgPy, under its Monte Carlo predictor, which saves no states on the way."""

import numpy as np
from progpy import PrognosticsModel
from progpy.predictors import MonteCarlo


def monte_carlo(params, threshold, step, horizon, paths):
    rate, scale = params["rate"], params["scale"]

    class GammaWear(PrognosticsModel):
        inputs, states, outputs, events = [], ["wear"], ["wear"], ["failure"]
        rng = None

        def initialize(self, u=None, z=None):
            return self.StateContainer({"wear": 0.0})

        def next_state(self, x, u, dt):
            x["wear"] += self.rng.gamma(rate * dt / scale, scale)
            return x

        def output(self, x):
            return self.OutputContainer({"wear": x["wear"]})

        def event_state(self, x):
            return {"failure": 1 - x["wear"] / threshold}

        def threshold_met(self, x):
            return {"failure": x["wear"] >= threshold}

    model = GammaWear(process_noise_dist="none", measurement_noise_dist="none")  # the wear is the only noise
    predictor, no_load = MonteCarlo(model), model.InputContainer({})

    def run(seed):
        model.rng = np.random.default_rng(seed)
        options = {"n_samples": paths, "dt": step, "horizon": horizon, "save_freq": horizon}
        return predictor.predict(model.initialize(), lambda t, x=None: no_load, **options).time_of_event.key("failure")

    return run
