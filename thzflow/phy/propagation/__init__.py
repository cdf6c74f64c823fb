"""From one array to the other: absorption, reflection, rays and readers of path lists."""

from thzflow.phy.propagation.rays import Rays

__all__ = ["Rays"]
