"""Built-in models. Each is an ordinary NumPyro model that calls `hsm.state_space`, as a user's own does."""

from hsm.models.adaptive_gamma import adaptive_gamma
from hsm.models.drift import DriftSystem, from_drift
from hsm.models.fleet_trend import trend
from hsm.models.hidden_gamma import hidden_gamma
from hsm.models.hybrid import hybrid
from hsm.models.inverse_gaussian import inverse_gaussian
from hsm.models.kalman_ensemble import kalman_ensemble
from hsm.models.learned_path import learned_path
from hsm.models.linear_gaussian import LinearSystem, linear_gaussian
from hsm.models.linear_hazard import linear_hazard
from hsm.models.local_trend import local_trend
from hsm.models.multi_sensor import multi_sensor
from hsm.models.trajectory_library import trajectory_library
from hsm.models.weibull import weibull
from hsm.models.wiener import wiener

__all__ = [
    "DriftSystem",
    "LinearSystem",
    "adaptive_gamma",
    "from_drift",
    "hidden_gamma",
    "hybrid",
    "inverse_gaussian",
    "kalman_ensemble",
    "learned_path",
    "linear_gaussian",
    "linear_hazard",
    "local_trend",
    "multi_sensor",
    "trajectory_library",
    "trend",
    "weibull",
    "wiener",
]
