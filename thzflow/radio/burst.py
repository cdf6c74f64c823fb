"""A frame that was found in a stream."""

from dataclasses import dataclass

from thzflow.flow.declare.items import Item
from thzflow.phy.linalg import Array


@dataclass(frozen=True, eq=False)
class Burst(Item):
    """What a synchroniser gives: a frame's samples and its header, without pilots or beams."""

    samples: Array
    """(blocks, samples, N_RF): on each receive chain, without their offsets and at unit gain"""
    noise_variance: float
    """The noise's power in one sample of one chain, on the scale of `samples` squared"""
    number: int
    """The frame's number at the transmitter, from its header"""
    fingerprint: int
    """From its header too. It tells whether a receiver has the transmitter's seed and settings."""
