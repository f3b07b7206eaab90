"""Filters, which integrate a model's hidden states out, and the methods that fit a model through them."""

from hsm.inference.filters.grid import GridFilter
from hsm.inference.filters.kalman import ExtendedKalmanFilter, KalmanFilter
from hsm.inference.filters.particle import ParticleFilter
from hsm.inference.filters.probit import ProbitKalmanFilter
from hsm.inference.likelihood import marginalised

__all__ = ["ExtendedKalmanFilter", "GridFilter", "KalmanFilter", "ParticleFilter", "ProbitKalmanFilter", "marginalised"]
