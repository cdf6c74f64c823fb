"""The posterior of one bin's beamspace channel when few atoms have any prior variance."""

import numpy as np

from thzflow.phy.estimation.cholesky import Cholesky, gram
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, hermitian


class ActivePosterior:
    """`mean` and `covariance` of bin k's `atoms`, whose prior variances are `prior`.

    It costs the square of the atoms for each measurement, where `BinPosterior` costs the cube
    of the measurements: the better form once data blocks are added. For A atoms, `atoms`, `prior`
    and `mean` are (A,), and `covariance` is (A, A).
    """

    def __init__(self, sensing: Sensing, k: int, atoms: Array, prior: Array) -> None:
        self._rx_points, self._tx_points = np.divmod(atoms, sensing.grid_shape[1])
        self._rx_atoms = sensing.rx_atoms[k]
        self._tx_atoms = sensing.tx_atoms[k]
        rx, tx = sensing.factors(k)
        self._rx_factor = rx.take(self._rx_points, axis=2)

        # Each atom is scaled by its prior's deviation, which makes the prior the identity.
        deviations = np.sqrt(prior)
        tx_factor = tx[:, self._tx_points] * deviations
        columns = (self._rx_factor * tx_factor[:, None]).reshape(-1, len(atoms))
        information = gram(columns)
        information.flat[:: len(atoms) + 1] += max(1.0, 1e-14 * information.trace().real)
        factor = Cholesky(information)
        matched = (sensing.y[k].conj() @ columns).conj()
        self.mean: Array = deviations * factor.solve(matched)
        """The posterior mean of each atom, (A,)"""
        lower = np.tril(factor.invert())
        inverse = lower + hermitian(np.tril(lower, -1))
        self.covariance: Array = inverse * np.outer(deviations, deviations)
        """The posterior covariance of the atoms, (A, A)"""

    def channel_error(self) -> float:
        """The expected ‖Ĥ[k] - H[k]‖²: the trace of the covariance, taken to the antennas."""
        rx_overlaps = _overlaps(self._rx_atoms, self._rx_points)
        tx_overlaps = _overlaps(self._tx_atoms, self._tx_points)
        return float(np.vdot(rx_overlaps * tx_overlaps.conj(), self.covariance).real)

    def uncertainty(self, precoders: Array) -> Array:
        """Ξ = E[ΔᴴΔ], (D, S, S), for the error Δ of the channel that the last D blocks see.

        `precoders` (D, N_T, S) are those of these blocks.
        """
        blocks, _, streams = precoders.shape
        tx_factor = (precoders.swapaxes(1, 2) @ self._tx_atoms.conj())[..., self._tx_points]
        rows = self._rx_factor[-blocks:, None] * tx_factor[:, :, None]
        weighted = rows.reshape(-1, len(self.mean)) @ self.covariance
        uncertainty: Array = np.vecdot(
            rows.reshape(blocks, streams, 1, -1), weighted.reshape(blocks, 1, streams, -1)
        )
        return uncertainty


def _overlaps(atoms: Array, points: Array) -> Array:
    """aᴴa for each pair of the `points` (A,) of one end's `atoms` (N, G): (A, A)."""
    of_grid: Array = hermitian(atoms) @ atoms
    return of_grid[points][:, points]
