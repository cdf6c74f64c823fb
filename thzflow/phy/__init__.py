"""The physics and the maths: plain NumPy functions and frozen dataclasses. Knows no flowgraph."""

from thzflow.phy.absorption.air import Air
from thzflow.phy.absorption.hitran import read_hitran
from thzflow.phy.arrays import LinearArray, quantise_phases, random_beams
from thzflow.phy.bayes import BinPosterior
from thzflow.phy.equalise import block_channels, equalise, nmse
from thzflow.phy.linalg import Array, complex_normal, hermitian, power
from thzflow.phy.paths import Paths
from thzflow.phy.propagation import Rays
from thzflow.phy.reflection import MATERIALS, SPEED_OF_LIGHT, Material
from thzflow.phy.sensing import Sensing, whiten
from thzflow.phy.symbols import constellation
from thzflow.phy.threads import map_bins

__all__ = [
    "MATERIALS",
    "SPEED_OF_LIGHT",
    "Air",
    "Array",
    "BinPosterior",
    "LinearArray",
    "Material",
    "Paths",
    "Rays",
    "Sensing",
    "block_channels",
    "complex_normal",
    "constellation",
    "equalise",
    "hermitian",
    "map_bins",
    "nmse",
    "power",
    "quantise_phases",
    "random_beams",
    "read_hitran",
    "whiten",
]
