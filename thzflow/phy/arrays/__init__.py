"""Antenna arrays: their geometry, their responses and their beams."""

from thzflow.phy.arrays.line import LinearArray, quantise_phases, random_beams

__all__ = ["LinearArray", "quantise_phases", "random_beams"]
