"""What an estimator is given."""

from dataclasses import dataclass, replace

import numpy as np

from thzflow.flow.declare.items import Item
from thzflow.phy.arrays.array import AntennaArray
from thzflow.phy.arrays.element import Element
from thzflow.phy.arrays.grids import grid_of, rings_at
from thzflow.phy.arrays.line import array_at, line_of
from thzflow.phy.arrays.users import of_users
from thzflow.phy.estimation.bins import sounded_bins
from thzflow.phy.estimation.sensing import Sensing, whiten
from thzflow.phy.linalg import Array
from thzflow.radio.data_blocks import DataBlocks, of_chains


@dataclass(frozen=True, eq=False)
class Observation(Item):
    """What the receiver knows of one frame, after the FFT. In pilot block m and bin k,

    `received[m, k] = combiners[m]ᴴ (H[k] · precoders[m] · pilots[m, k] + noise)`.
    """

    received: Array
    """(M, K, N_RF): each pilot block's spectrum on each receive chain, as complex amplitudes"""
    pilots: Array
    """(M, K, N_RF): each pilot block's spectrum on each transmit chain, on the same scale"""
    precoders: Array
    """(M, N_T, N_RF): the transmitter's phase shifters F_RF, as complex gains"""
    combiners: Array
    """(M, N_R, N_RF): the receiver's phase shifters W_RF, as complex gains"""
    noise_variance: float
    """The noise's power at one antenna in one bin, on the scale of `received` squared"""
    frequencies_hz: Array
    """(K,): each bin's radio frequency in Hz, in the order of the K axis, whichever that is"""
    carrier_hz: float
    """The carrier in Hz"""
    data: DataBlocks | None = None
    """The frame's data blocks, or None if it has none"""
    rolloff: float | None = None
    """The roll-off of the raised-cosine pulse, from 0 to 1, or None if it is unknown"""
    noise_colouring: Array | None = None
    """(M, N_RF, N_RF): the noise's covariance / noise_variance, where that is not WᴴW"""
    rx_positions_m: Array | None = None
    """(N_R, 3): the antennas' x, y and z in metres. None stands for a line along y, with half a
    wavelength between neighbours."""
    tx_positions_m: Array | None = None
    """(N_T / users, 3): the same for one user's transmit array, in metres"""
    users: int = 1
    """The transmit axis holds so many equal arrays, one after another"""
    rx_element: Element | None = None
    """The pattern of each receive antenna, or None if they are isotropic"""
    tx_element: Element | None = None
    """The same at the transmitter"""

    @property
    def channel_shape(self) -> tuple[int, int, int]:
        """(K, N_R, N_T)"""
        return len(self.frequencies_hz), self.combiners.shape[1], self.precoders.shape[1]

    @property
    def rx_array(self) -> AntennaArray:
        """The receiver's antennas, for steering vectors and grids of directions."""
        return self._array(self.rx_positions_m, self.combiners.shape[1], self.rx_element)

    @property
    def tx_array(self) -> AntennaArray:
        """The antennas of the transmitter, or of all users together."""
        one = self._array(
            self.tx_positions_m, self.precoders.shape[1] // self.users, self.tx_element
        )
        return of_users(one, self.users)

    @property
    def fft_order(self) -> Array:
        """The indices that put the K axis in FFT order."""
        return np.fft.ifftshift(np.argsort(self.frequencies_hz))

    def sensing(self, oversampling: float = 2, rings: int = 0) -> Sensing:
        """The pilots' whitened model, on a grid of `oversampling` points a beamwidth.

        `rings` adds so many distances to the far field, at the larger array, and to the other as
        many as reach as near.

        What a bin without pilots receives, such as a mixer's leak, is left out.
        """
        colouring = self.noise_colouring
        if colouring is not None and len(colouring) != len(self.received):
            colouring = None  # A plugin has kept some blocks, and knows nothing of this field.
        received = self.received * sounded_bins(self.pilots.swapaxes(0, 1))[:, None]
        outputs, rows = whiten(received, self.combiners, self.noise_variance, colouring)
        by_block = self.pilots @ self.precoders.swapaxes(1, 2)
        rx_array = self.rx_array
        tx_array = self.tx_array
        rx_rings, tx_rings = rings_at((rx_array, tx_array), rings)
        rx_size, rx_grid = grid_of(rx_array, oversampling, rx_rings, departing=False)
        tx_size, tx_grid = grid_of(tx_array, oversampling, tx_rings, departing=True)
        return Sensing(
            outputs=outputs,
            rows=rows,
            sent=np.ascontiguousarray(by_block.swapaxes(0, 1)),
            frequencies_hz=self.frequencies_hz,
            rx_array=rx_array,
            tx_array=tx_array,
            grid_shape=(rx_size, tx_size),
            grids=(rx_grid, tx_grid),
        )

    def without_chain_gains(self, gains: Array | None) -> "Observation":
        """What equal receive chains would have given, if these have the complex `gains` (N_RF,).

        A chain's gain scales its noise too. A chain whose gain is zero is left out. None stands
        for equal chains, as in `Estimate.chain_gains`.
        """
        if gains is None:
            return self
        live = np.flatnonzero(gains)
        colouring = self.noise_colouring
        return replace(
            self,
            received=self.received[..., live] / gains[live],
            combiners=self.combiners[..., live],
            noise_colouring=None if colouring is None else colouring[:, live[:, None], live],
            data=of_chains(self.data, live, gains[live]) if self.data else None,
        )

    def _array(
        self, positions: Array | None, antennas: int, element: Element | None
    ) -> AntennaArray:
        if positions is None:
            positions = line_of(antennas, self.carrier_hz).positions
        return array_at(positions, self.carrier_hz, element)
