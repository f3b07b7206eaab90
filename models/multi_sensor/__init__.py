"""A model for many sensors, operating regimes and fault modes, learned from units that ran to failure."""

from hsm.models.multi_sensor.model import multi_sensor

__all__ = ["multi_sensor"]
