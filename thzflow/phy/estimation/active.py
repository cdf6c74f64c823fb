"""The posterior of one bin's beamspace channel when few atoms have any prior variance."""

import numpy as np

from thzflow.phy.estimation.cholesky import Cholesky, gram
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, hermitian


class ActivePosterior:
    """`mean` and `covariance` of bin k's `atoms`, whose prior variances are `prior`.

    It costs the square of the atoms for each measurement, where `BinPosterior` costs the cube
    of the measurements: the better form once data blocks are added.
    """

    def __init__(self, sensing: Sensing, k: int, atoms: Array, prior: Array) -> None:
        self._r, self._t = np.divmod(atoms, sensing.grid_shape[1])
        self._rx_atoms, self._tx_atoms = sensing.rx_atoms[k], sensing.tx_atoms[k]
        rx, tx = sensing.factors(k)
        self._rx, root = rx.take(self._r, axis=2), np.sqrt(prior)
        columns = (self._rx * (tx[:, self._t] * root)[:, None]).reshape(-1, len(atoms))
        information = gram(columns)
        information.flat[:: len(atoms) + 1] += max(1.0, 1e-14 * information.trace().real)
        factor = Cholesky(information)
        self.mean: Array = root * factor.solve((sensing.y[k].conj() @ columns).conj())
        inverse = np.tril(factor.invert())
        self.covariance: Array = (inverse + hermitian(np.tril(inverse, -1))) * np.outer(root, root)

    def channel_error(self) -> float:
        """The expected ‖Ĥ[k] - H[k]‖²: the trace of the covariance, taken to the antennas."""
        rx, tx = (hermitian(atoms) @ atoms for atoms in (self._rx_atoms, self._tx_atoms))
        overlaps = rx[self._r][:, self._r] * tx[self._t][:, self._t].conj()
        return float(np.vdot(overlaps, self.covariance).real)

    def uncertainty(self, precoders: Array) -> Array:
        """Ξ = E[ΔᴴΔ], (D, S, S), for the error Δ of the channel that the last D blocks see."""
        blocks, _, streams = precoders.shape
        tx = (precoders.swapaxes(1, 2) @ self._tx_atoms.conj())[..., self._t]
        rows = self._rx[-blocks:, None] * tx[:, :, None]
        spread = rows.reshape(-1, len(self._r)) @ self.covariance
        rows, spread = rows.reshape(blocks, streams, 1, -1), spread.reshape(blocks, 1, streams, -1)
        xi: Array = np.vecdot(rows, spread)
        return xi
