from dataclasses import replace
from typing import Literal

import numpy as np

from thzflow import Block, Trait, TxFrame, param
from thzflow.phy import Array


class AntennaErrors(Block):
    """Give each antenna a fixed complex factor, with Gaussian errors of its phase and its gain.

    Put it before the channel, which becomes diag(e_R) · H · diag(e_T) and gives that as the truth.
    The true paths stay those of perfect arrays. The errors follow from the seed alone, so all
    frames of a run have the same.

    In a flowgraph: `errors: {type: antenna_errors, phase: 5 deg, gain_db: 0.5}`
    """

    name = "antenna_errors"
    traits = Trait.NONE
    phase: float = param(np.pi / 60, unit="rad", ge=0, le=np.pi, doc="The phases' rms error")
    gain_db: float = param(0.0, unit="dB", ge=0, le=20, doc="The gains' rms error")
    ends: Literal["both", "rx", "tx"] = param("both", doc="The arrays that have them")

    def process(self, frame: TxFrame) -> TxFrame:
        rx_errors = self._drawn("rx", self.link.rx.all_antennas)
        tx_errors = self._drawn("tx", self.link.tx.all_antennas)
        if frame.antenna_errors is not None:
            earlier_rx, earlier_tx = frame.antenna_errors
            rx_errors *= earlier_rx
            tx_errors *= earlier_tx
        return replace(frame, antenna_errors=(rx_errors, tx_errors))

    def _drawn(self, end: str, antennas: int) -> Array:
        if self.ends not in ("both", end):
            return np.ones(antennas, complex)
        gains, phases = self.rng(end, frame=0).standard_normal((2, antennas))
        errors: Array = np.exp(gains * self.gain_db * np.log(10) / 20 + 1j * phases * self.phase)
        return errors
