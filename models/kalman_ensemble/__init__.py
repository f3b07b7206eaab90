"""Bagged models whose forecasts a Kalman filter combines (Baraldi, Mangili and Zio 2012)."""

from hsm.models.kalman_ensemble.model import kalman_ensemble

__all__ = ["kalman_ensemble"]
