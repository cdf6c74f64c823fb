from typing import NamedTuple

import numpy as np

from thzflow import Beams, Framing, Link, Payload, Trait, TxFrame
from thzflow.phy import constellation
from thzflow_blocks.link.beams import BeamBlock, Draws, block_diagonal, precoders_of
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
    layout, alphabet, users = link.format, constellation(link.modulation), link.users
    own = np.eye(link.tx_chains // users, link.streams // users)
    baseband = block_diagonal(np.stack([own] * users)) * np.sqrt(link.tx_chains / link.streams)
    baseband = beams.baseband if beams else baseband
    precoders = precoders_of(link, rng, beams.precoder if beams else None)

    shape = (link.pilot_blocks, link.block_symbols, link.tx_chains)
    pilots = constellation("8psk").points[rng("pilots").integers(8, size=shape)]
    pilots = layout.in_time(pilots * layout.comb[:, None])
    shape = (link.data_blocks, link.block_symbols, baseband.shape[1])
    bits = rng("bits").integers(2, size=(*shape, alphabet.bits_per_symbol), dtype=np.uint8)
    bits, messages = encoded(link, bits)
    symbols = alphabet.modulate(bits)

    samples = np.concatenate([pilots, layout.in_time(symbols @ baseband.T)])
    framing = Framing(pilots, precoders, baseband, beams.tx_delays if beams else None)
    return Sent(TxFrame(samples, framing), Payload(bits, symbols, messages=messages))
