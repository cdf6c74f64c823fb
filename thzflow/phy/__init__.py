"""The physics and the maths: plain NumPy functions and frozen dataclasses. Knows no flowgraph."""

from thzflow.phy.absorption.air import Air
from thzflow.phy.absorption.hitran import read_hitran
from thzflow.phy.active import ActivePosterior
from thzflow.phy.arrays import LinearArray, random_beams
from thzflow.phy.bayes import BinPosterior
from thzflow.phy.beamforming import design_beams, digital_rate
from thzflow.phy.bounds import learned_bound, oracle_bound, path_bound
from thzflow.phy.equalise import nmse
from thzflow.phy.gridless.fit import PathFit, fit_paths
from thzflow.phy.linalg import Array, complex_normal, hermitian, power
from thzflow.phy.paths import Paths
from thzflow.phy.propagation import Rays
from thzflow.phy.reflection import MATERIALS, SPEED_OF_LIGHT, Material
from thzflow.phy.sensing import Sensing
from thzflow.phy.symbols import constellation
from thzflow.phy.threads import map_bins, one_blas_thread
from thzflow.phy.traces.formats import read_trace
from thzflow.phy.traces.nist import read_nist
from thzflow.phy.traces.path_list import read_path_list
from thzflow.phy.traces.snapshot import Snapshot
from thzflow.phy.window import Window

__all__ = [
    "MATERIALS",
    "SPEED_OF_LIGHT",
    "ActivePosterior",
    "Air",
    "Array",
    "BinPosterior",
    "LinearArray",
    "Material",
    "PathFit",
    "Paths",
    "Rays",
    "Sensing",
    "Snapshot",
    "Window",
    "complex_normal",
    "constellation",
    "design_beams",
    "digital_rate",
    "fit_paths",
    "hermitian",
    "learned_bound",
    "map_bins",
    "nmse",
    "one_blas_thread",
    "oracle_bound",
    "path_bound",
    "power",
    "random_beams",
    "read_hitran",
    "read_nist",
    "read_path_list",
    "read_trace",
]
