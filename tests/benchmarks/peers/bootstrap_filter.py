"""The bootstrap filter of `particles`. It answers each line of JSON with the time taken and each unit's likelihood."""

import json
import sys
import time

import numpy as np
import particles
from particles import distributions, state_space_models


class NoisyGamma(state_space_models.StateSpaceModel):
    def PX0(self):
        return self.PX(0, 0.0)

    def PX(self, t, xp):
        return distributions.LinearD(distributions.Gamma(a=self.rate / self.scale, b=1 / self.scale), b=xp)

    def PY(self, t, xp, x):
        return distributions.Normal(loc=x, scale=self.noise)


def log_likelihoods(readings, params, size, processes):
    model = NoisyGamma(**params)
    units = [state_space_models.Bootstrap(ssm=model, data=np.array(unit)) for unit in readings]
    runs = particles.multiSMC(fk=units, N=size, nruns=1, nprocs=processes, collect="off", out_func=lambda f: f.logLt)
    return [run["output"] for run in runs]


if __name__ == "__main__":
    np.random.seed(0)  # noqa: NPY002 (`particles` draws from the global generator)
    for line in sys.stdin:
        request, began = json.loads(line), time.perf_counter()
        by_unit = log_likelihoods(**request)
        print(json.dumps([time.perf_counter() - began, by_unit]), flush=True)
