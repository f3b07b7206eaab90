"""The hybrid state-space model of Skordilis (2019), chapter 5."""

from hsm.models.hybrid.model import hybrid

__all__ = ["hybrid"]
