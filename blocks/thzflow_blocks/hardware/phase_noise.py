from dataclasses import replace
from typing import TypeVar

import numpy as np

from thzflow import Block, Frame, Trait, param

F = TypeVar("F", bound=Frame)


class PhaseNoise(Block):
    """The phase noise of a free-running oscillator that all chains share: a Wiener process.

    Its steps have variance 2π · linewidth / B a sample. Each frame starts at zero phase.

    In a flowgraph: `oscillator: {type: phase_noise, linewidth: 100 kHz}`
    """

    name = "phase_noise"
    traits = Trait.NONE
    linewidth: float = param(10e3, unit="Hz", ge=0, doc="Full width of the carrier at half power")

    def process(self, frame: F) -> F:
        blocks, length, _ = frame.samples.shape
        deviation = np.sqrt(2 * np.pi * self.linewidth / self.link.bandwidth)
        steps = self.rng().normal(0, deviation, (blocks, self.link.format.block_samples, 1))
        phase = steps.cumsum().reshape(steps.shape) - steps
        return replace(frame, samples=frame.samples * np.exp(1j * phase[:, :length]))
