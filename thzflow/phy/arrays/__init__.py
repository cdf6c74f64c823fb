"""Antenna arrays: their geometry, their responses and their beams."""

from thzflow.phy.arrays.beams import quantise_phases, random_beams
from thzflow.phy.arrays.line import LinearArray

__all__ = ["LinearArray", "quantise_phases", "random_beams"]
