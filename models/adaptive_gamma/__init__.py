"""The hidden gamma process with a shape that varies in time (Susto et al. 2018, section 4)."""

from hsm.models.adaptive_gamma.model import adaptive_gamma

__all__ = ["adaptive_gamma"]
