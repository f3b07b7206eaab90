"""Past trajectories as particles (Hu and Luo 2013)."""

from hsm.models.trajectory_library.model import trajectory_library

__all__ = ["trajectory_library"]
