"""Streaming blocks and flowgraphs for terahertz hybrid-MIMO links.

The public API is `__version__`, and `__all__` here and in `thzflow.phy`, less any other name that
starts with an underscore. Every other module may change.
"""

from thzflow.common.docstrings import document_fields
from thzflow.common.errors import InputError, InputWarning, RunError
from thzflow.common.files import atomic_write
from thzflow.common.memory import memory_shortage
from thzflow.common.moved import forward_old_names
from thzflow.common.version import __version__ as __version__
from thzflow.flow.declare.block import EndOfStream
from thzflow.flow.declare.items import Item, Reading
from thzflow.flow.declare.params import Parameters, param
from thzflow.flow.plugins.hookspecs import hookimpl
from thzflow.flow.plugins.loading import load_plugin
from thzflow.flow.run.metrics import Metric
from thzflow.flow.run.scheduler import Result, Run
from thzflow.radio.blocks import Block, Estimate, Estimator, Meter
from thzflow.radio.burst import Burst
from thzflow.radio.captures.reader import CaptureReader
from thzflow.radio.captures.writer import CaptureWriter
from thzflow.radio.channel import Channel
from thzflow.radio.data_blocks import DataBlocks
from thzflow.radio.decisions import DataModel
from thzflow.radio.ends import LinkEnd
from thzflow.radio.flowgraph import Flowgraph, load
from thzflow.radio.frames import (
    AntennaFrame,
    Beams,
    Frame,
    Framing,
    Payload,
    RxFrame,
    Samples,
    Truth,
    TxFrame,
)
from thzflow.radio.link import Link
from thzflow.radio.observation import Observation
from thzflow.radio.pilot_beams import PilotBeams
from thzflow.radio.schedule import BeamSchedule
from thzflow.radio.standalone import estimate
from thzflow.radio.traits import Trait
from thzflow.study.kit.compare import compare
from thzflow.study.kit.ranking import Ranking
from thzflow.study.kit.verdicts import estimator_checks
from thzflow.study.sweeps.results import Sweep, SweepPoint, read_sweep
from thzflow.study.sweeps.sweep import sweep

forward_old_names()

__all__ = [
    "AntennaFrame",
    "BeamSchedule",
    "Beams",
    "Block",
    "Burst",
    "CaptureReader",
    "CaptureWriter",
    "Channel",
    "DataBlocks",
    "DataModel",
    "EndOfStream",
    "Estimate",
    "Estimator",
    "Flowgraph",
    "Frame",
    "Framing",
    "InputError",
    "InputWarning",
    "Item",
    "Link",
    "LinkEnd",
    "Meter",
    "Metric",
    "Observation",
    "Parameters",
    "Payload",
    "PilotBeams",
    "Ranking",
    "Reading",
    "Result",
    "Run",
    "RunError",
    "RxFrame",
    "Samples",
    "Sweep",
    "SweepPoint",
    "Trait",
    "Truth",
    "TxFrame",
    "atomic_write",
    "compare",
    "estimate",
    "estimator_checks",
    "hookimpl",
    "load",
    "load_plugin",
    "memory_shortage",
    "param",
    "read_sweep",
    "sweep",
]

# These come last, so that a decorator that copies a docstring reads no source at import.
document_fields("thzflow")
document_fields("thzflow.phy")
