"""Built-in models. Each is an ordinary NumPyro model that calls `hsm.state_space`, as a user's own does."""

from hsm.models.hidden_gamma import hidden_gamma
from hsm.models.inverse_gaussian import inverse_gaussian
from hsm.models.learned_path import learned_path
from hsm.models.linear_gaussian import LinearSystem, linear_gaussian
from hsm.models.multi_sensor import multi_sensor
from hsm.models.weibull import weibull
from hsm.models.wiener import wiener

__all__ = [
    "LinearSystem",
    "hidden_gamma",
    "inverse_gaussian",
    "learned_path",
    "linear_gaussian",
    "multi_sensor",
    "weibull",
    "wiener",
]
