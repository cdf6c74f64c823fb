"""A codebook of pilot beams, as a plugin."""

import numpy as np

from thzflow import PilotBeams, hookimpl


def dft_beams(end, numbers):
    """For each block, the `numbers`-th group of as many DFT beams as the end has chains."""
    beams = numbers[:, None] * end.chains + np.arange(end.chains)
    turns = np.arange(end.antennas)[:, None] * beams[:, None] / end.antennas
    return np.exp(-2j * np.pi * turns) / np.sqrt(end.antennas)


class Sweep(PilotBeams):
    """The receiver holds its beams until the transmitter has been through all of its own."""

    name = "sweep"

    def precoders(self, link, rng):
        return dft_beams(link.tx, np.arange(link.pilot_blocks))

    def combiners(self, link, rng):
        blocks_a_round = link.tx.antennas // link.tx.chains
        return dft_beams(link.rx, np.arange(link.pilot_blocks) // blocks_a_round)


@hookimpl
def thzflow_pilot_beams():
    return [Sweep]
