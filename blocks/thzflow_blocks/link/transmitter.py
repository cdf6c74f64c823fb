from typing import NamedTuple

import numpy as np

from thzflow import Beams, Framing, Link, Payload, Trait, TxFrame
from thzflow.phy import Array, constellation
from thzflow_blocks.link.beams import BeamBlock, Draws, schedule_of
from thzflow_blocks.link.coding import encoded


class Sent(NamedTuple):
    out: TxFrame
    bits: Payload


class Transmitter(BeamBlock):
    """Make a frame: M blocks of 8-PSK pilots, then N_d blocks of random Gray-coded data.

    Pilots have unit power on each RF chain. Data has the same total power, shared among its
    streams by the baseband precoder: u = F_BB s. The quantised RF precoders F_RF travel with the
    frame, and the channel applies them at the antennas. Samples are (M + N_d, N_p, N_RF).

    With several users, each has its own chains, streams and beams, one after another. With OFDM,
    the symbols go on the bins, and a block is the K samples of their inverse FFT. With link.code,
    the bits are interleaved codewords, and what is left of the frame is filled with random bits.

    In a flowgraph: `tx: {type: transmitter}`
    """

    name = "transmitter"
    traits = Trait.MAKES_FRAMES

    def process(self, beams: Beams | None = None) -> Sent:
        return frame_of(self.link, self.rng, self.usable(beams))


def frame_of(link: Link, rng: Draws, beams: Beams | None = None) -> Sent:
    """The frame that these random numbers give."""
    layout = link.format
    schedule = schedule_of(link, "tx", rng, beams)
    baseband = beams.baseband if beams else _one_chain_a_stream(link)

    pilot_shape = (link.pilot_blocks, link.block_symbols, link.tx.all_chains)
    pilot_symbols = constellation("8psk").points[rng("pilots").integers(8, size=pilot_shape)]
    pilots = layout.in_time(pilot_symbols * layout.comb[:, None])

    alphabet = constellation(link.modulation)
    streams = baseband.shape[1]
    bit_shape = (link.data_blocks, link.block_symbols, streams, alphabet.bits_per_symbol)
    bits, messages = encoded(link, rng("bits").integers(2, size=bit_shape, dtype=np.uint8))
    symbols = alphabet.modulate(bits)

    samples = np.concatenate([pilots, layout.in_time(symbols @ baseband.T)])
    framing = Framing(pilots, schedule.weights, baseband, schedule.delays)
    return Sent(TxFrame(samples, framing), Payload(bits, symbols, messages=messages))


def _one_chain_a_stream(link: Link) -> Array:
    """F_BB, (N_RF, N_s), with the power of all chains shared among the streams."""
    tx = link.tx
    own = np.eye(tx.chains, tx.streams) * np.sqrt(tx.chains / tx.streams)
    return tx.join(own[None])
