from typing import NamedTuple

import numpy as np

from thzflow import Beams, Framing, Payload, TxFrame
from thzflow.phy import constellation
from thzflow_blocks.link.beams import BeamBlock


class Sent(NamedTuple):
    out: TxFrame
    bits: Payload


class Transmitter(BeamBlock):
    """Make a frame: M blocks of 8-PSK pilots, then N_d blocks of random Gray-coded data.

    Pilots have unit power on each RF chain. Data has the same total power, shared among its
    streams by the baseband precoder: u = F_BB s. The quantised RF precoders F_RF travel with the
    frame, and the channel applies them at the antennas. Samples are (M + N_d, N_p, N_RF).
    """

    name = "transmitter"

    def process(self, beams: Beams | None = None) -> Sent:
        link, alphabet = self.link, constellation(self.link.modulation)
        baseband = np.eye(link.tx_chains, link.streams) * np.sqrt(link.tx_chains / link.streams)
        if beams := self.usable(beams):
            baseband = beams.baseband
        steered = beams.precoder if beams else None
        precoders = self.frame_beams(link.tx_antennas, link.tx_chains, link.tx_connection, steered)

        shape = (link.pilot_blocks, link.block_symbols, link.tx_chains)
        pilots = constellation("8psk").points[self.rng("pilots").integers(8, size=shape)]
        shape = (link.data_blocks, link.block_symbols, baseband.shape[1])
        bits = self.rng("bits").integers(2, size=(*shape, alphabet.bits_per_symbol), dtype=np.uint8)
        symbols = alphabet.modulate(bits)

        samples = np.concatenate([pilots, symbols @ baseband.T])
        return Sent(TxFrame(samples, Framing(pilots, precoders, baseband)), Payload(bits, symbols))
