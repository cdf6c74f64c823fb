"""From rays to a channel: the paper's model in each bin."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from thzflow.phy.linalg import Array
from thzflow.phy.paths import Paths
from thzflow.phy.pulses import fold, pulse_taps


@dataclass(frozen=True, eq=False)
class Rays:
    """Rays between two arrays, with `delays` in symbols, seen through `span` taps of a pulse.

    `amplitude` maps frequencies (F,) to each ray's complex gain between two antennas, (F, P),
    without the phase slope of its delay.
    """

    cos_rx: Array
    cos_tx: Array
    delays: Array
    amplitude: Callable[[Array], Array]
    rolloff: float
    span: int

    def paths(self, frequencies_hz: Array, antenna_pairs: int) -> Paths:
        """The paper's gains, √(N_R N_T) · α(f_k) · Σ_l p(l - τ) exp(-j2πkl/K), in FFT order."""
        pulse = fold(pulse_taps(self.delays, self.rolloff, self.span), len(frequencies_hz))
        gains = np.sqrt(antenna_pairs) * self.amplitude(frequencies_hz) * pulse
        return Paths(self.cos_rx, self.cos_tx, self.delays, gains)
