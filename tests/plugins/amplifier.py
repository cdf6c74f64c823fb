"""An amplifier at each antenna, as a plugin."""

from dataclasses import replace

import numpy as np

from thzflow import Block, Trait, TxFrame, hookimpl, param


class Limiter(Block):
    """Clip each antenna's amplitude, `back_off_db` above its rms value."""

    name = "limiter"
    traits = Trait.NONE
    back_off_db: float = param(3.0, unit="dB", doc="From the limit to the antenna's mean power")

    def process(self, frame: TxFrame) -> TxFrame:
        return replace(frame, antenna_stages=(*frame.antenna_stages, self.clip))

    def clip(self, samples):
        mean_power = np.mean(abs(samples) ** 2, axis=(0, 1))
        limit = np.sqrt(mean_power * 10 ** (self.back_off_db / 10))
        return samples * limit / np.maximum(abs(samples), limit + 1e-300)


@hookimpl
def thzflow_blocks():
    return [Limiter]
