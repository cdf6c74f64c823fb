"""The physics and the maths: plain NumPy functions and frozen dataclasses. Knows no flowgraph."""

from thzflow.phy.arrays.array import SPEED_OF_LIGHT, AntennaArray
from thzflow.phy.arrays.beamforming import design_beams, digital_rate
from thzflow.phy.arrays.beams import by_subarray, random_beams, wide_beams
from thzflow.phy.arrays.delay_lines import DelayLines
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.arrays.element import Element
from thzflow.phy.arrays.grids import grid_sizes
from thzflow.phy.arrays.line import LinearArray
from thzflow.phy.estimation.active import ActivePosterior
from thzflow.phy.estimation.bayes import BinPosterior
from thzflow.phy.estimation.bounds import learned_bound, oracle_bound, path_bound
from thzflow.phy.estimation.clusters.fit import MapFit, MapLearner
from thzflow.phy.estimation.gridless.fit import PathFit, fit_paths
from thzflow.phy.estimation.gridless.hardware.fault_fit import FaultFit, fit_with_faults
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.factors import Factors
from thzflow.phy.linalg import Array, complex_normal, hermitian, power
from thzflow.phy.modem.acquire import Lock
from thzflow.phy.modem.equalise import nmse
from thzflow.phy.modem.frame_format import FrameFormat
from thzflow.phy.modem.ldpc import ldpc_code
from thzflow.phy.modem.preamble import Header, preamble_words
from thzflow.phy.modem.pulses import raised_cosine_spectrum
from thzflow.phy.modem.symbols import Constellation, constellation
from thzflow.phy.modem.sync import Found, FrameSearch
from thzflow.phy.propagation.absorption.air import Air
from thzflow.phy.propagation.absorption.hitran import read_hitran
from thzflow.phy.propagation.paths import Paths
from thzflow.phy.propagation.rays import Rays
from thzflow.phy.propagation.reflection import MATERIALS, Material
from thzflow.phy.propagation.terms import Terms
from thzflow.phy.propagation.traces.formats import read_trace
from thzflow.phy.propagation.traces.nist import read_nist
from thzflow.phy.propagation.traces.path_list import read_path_list
from thzflow.phy.propagation.traces.snapshot import Snapshot
from thzflow.phy.threads import map_bins, one_blas_thread

__all__ = [
    "MATERIALS",
    "SPEED_OF_LIGHT",
    "ActivePosterior",
    "Air",
    "AntennaArray",
    "Array",
    "BinPosterior",
    "Constellation",
    "DelayLines",
    "Directions",
    "Element",
    "Factors",
    "FaultFit",
    "Found",
    "FrameFormat",
    "FrameSearch",
    "Header",
    "LinearArray",
    "Lock",
    "MapFit",
    "MapLearner",
    "Material",
    "PathFit",
    "Paths",
    "Rays",
    "Sensing",
    "Snapshot",
    "Terms",
    "by_subarray",
    "complex_normal",
    "constellation",
    "design_beams",
    "digital_rate",
    "fit_paths",
    "fit_with_faults",
    "grid_sizes",
    "hermitian",
    "ldpc_code",
    "learned_bound",
    "map_bins",
    "nmse",
    "one_blas_thread",
    "oracle_bound",
    "path_bound",
    "power",
    "preamble_words",
    "raised_cosine_spectrum",
    "random_beams",
    "read_hitran",
    "read_nist",
    "read_path_list",
    "read_trace",
    "wide_beams",
]
