"""Refine the paths' angles together, by Gauss-Newton steps with the squint in the model."""

from functools import cached_property

import numpy as np

from thzflow.phy.arrays.line import LinearArray
from thzflow.phy.estimation.gridless.band import Band
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, hermitian, power


class AngleFit:
    """The least-squares fit at the direction cosines `angles` (P, 2), with free gains in each bin.

    A path is one term a_R a_Tᴴ, and up to two `aliases` more. Sampling folds the edges of a
    pulse's spectrum into the band, and they squint as the frequencies that they came from: a
    bandwidth away, across the carrier (`fold` 1) or beyond the bin (-1). The first P terms are
    the paths' own, and `owner` gives each term's path.
    """

    def __init__(self, sensing: Sensing, band: Band, angles: Array, aliases: Array) -> None:
        self.sensing, self.band, self.angles, self.aliases = sensing, band, angles, aliases
        rx, tx = sensing.rx_array, sensing.tx_array
        assert isinstance(rx, LinearArray)
        assert isinstance(tx, LinearArray)
        self.rx_array, self.tx_array = rx, tx
        rank, self.owner = np.nonzero(aliases >= np.arange(3)[:, None])
        self.fold = np.array([0, 1, -1])[rank]
        frequencies = band.folded(self.fold)[band.sounded]
        self.rx, rx_slope = self.rx_array.steering_and_slope(angles[self.owner, 0], frequencies)
        self.tx, tx_slope = self.tx_array.steering_and_slope(angles[self.owner, 1], frequencies)

        # One product gives every inner product among the terms, their two slopes and y.
        (bins, blocks, chains), terms = sensing.outputs.shape, len(self.owner)
        seen = np.concatenate([self.rx, rx_slope], axis=2).swapaxes(1, 2)
        seen = (
            seen.reshape(-1, sensing.rx_array.antennas)
            @ sensing.rows.reshape(blocks * chains, -1).T
        )
        seen = seen.reshape(bins, 2, terms, blocks * chains)
        sent = hermitian(np.concatenate([self.tx, tx_slope], axis=2)) @ sensing.sent.swapaxes(1, 2)
        sent = sent.repeat(chains, axis=2).reshape(seen.shape)
        columns = np.empty((bins, 3 * terms + 1, blocks * chains), complex)
        for i, (r, t) in enumerate([(0, 0), (1, 0), (0, 1)]):
            np.multiply(seen[:, r], sent[:, t], out=columns[:, i * terms : (i + 1) * terms])
        columns[:, -1] = sensing.y
        self._columns = columns[:, :terms]
        self._products = columns.conj() @ columns.swapaxes(1, 2)

        self.gram, self.matched = self._products[:, :terms, :terms], self._products[:, :terms, -1]
        total = self._products[:, -1, -1].real
        # A faint ridge keeps the gains of paths that coincide from growing past the signal.
        ridge = np.einsum("kpp->kp", self.gram).real * (0.1 / (total[:, None] + 1) + 1e-13) + 1e-200
        self._inverse = np.linalg.inv(self.gram + ridge[..., None] * np.eye(terms))
        self.gains: Array = (self._inverse @ self.matched[..., None])[..., 0]
        self._left = np.maximum(total - np.vecdot(self.matched, self.gains).real, 0)
        self.cost = float(self._left.sum())

    def vectors(self) -> tuple[Array, Array]:
        """Each term's a_R and a_T in all bins of the band, sounded or not."""
        if len(self.rx) == len(self.band.offsets):
            return self.rx, self.tx
        (cos_rx, cos_tx), frequencies = self.angles[self.owner].T, self.band.folded(self.fold)
        return (
            self.rx_array.steering_and_slope(cos_rx, frequencies)[0],
            self.tx_array.steering_and_slope(cos_tx, frequencies)[0],
        )

    def moved(self, angles: Array, aliases: Array | None = None) -> "AngleFit":
        """The fit at other angles."""
        return AngleFit(
            self.sensing, self.band, angles, self.aliases if aliases is None else aliases
        )

    def residual(self, gains: Array) -> Array:
        """What the terms leave of y, (K, M·R)."""
        left: Array = self.sensing.y - (gains[:, None] @ self._columns)[:, 0]
        return left

    @cached_property
    def leftover(self) -> Array:
        """The power left in one measurement of each bin: 1 if that is only noise."""
        left: Array = self._left / max(self.sensing.y.shape[1] - len(self.owner), 1)
        return left

    @cached_property
    def noise(self) -> Array:
        """The noise in each bin, with whatever the paths clearly leave beyond it."""
        margin = 1 + 1 / np.sqrt(self.sensing.y.shape[1])
        noise: Array = np.maximum(self.leftover / margin, 1.0)
        return noise

    @cached_property
    def precision(self) -> Array:
        """How well each term's gain is measured in each bin, given the others: 1 / variance."""
        precision: Array = np.einsum("kpp->pk", self.gram).real / self.noise
        return precision

    def likelihood_gains(self) -> Array:
        """How much worse each path's absence would make the fit, in units of the noise."""
        loss = power(self.gains) / np.einsum("kpp->kp", self._inverse).real
        return np.bincount(self.owner, (loss / self.noise[:, None]).sum(0), len(self.angles))

    def step(self, gains: Array | None = None) -> tuple[Array, float]:
        """The Gauss-Newton step (P, 2), and the fall in cost that it promises.

        The gains follow the angles freely. Better `gains`, if given, replace them as weights.
        """
        terms, paths = len(self.owner), len(self.angles)
        slopes = self._products[:, terms:-1]
        cross = slopes[..., :terms]
        curvature = slopes[..., terms:-1] - cross @ self._inverse @ hermitian(cross)
        pull = slopes[..., -1] - (cross @ self.gains[..., None])[..., 0]
        weights = np.tile(self.gains if gains is None else gains, 2)
        to_angles = np.eye(2 * paths)[np.concatenate([self.owner, self.owner + paths])]
        hessian = (weights.conj()[..., None] * curvature * weights[:, None]).sum(0).real
        hessian = to_angles.T @ hessian @ to_angles
        gradient = (weights.conj() * pull).sum(0).real @ to_angles
        # An angle that the measurements say little of stays within its beam.
        antennas = np.repeat(
            [self.sensing.rx_array.antennas, self.sensing.tx_array.antennas], paths
        )
        damping = antennas**2 * self.noise.mean() + 1e-10 * np.abs(hessian.diagonal())
        step = np.linalg.solve(hessian + np.diag(damping), gradient)
        step = np.clip(step, -0.7 / antennas, 0.7 / antennas)
        return step.reshape(2, paths).T, float(step @ gradient)

    def refined(self, steps: int = 8) -> "AngleFit":
        """The fit after steps that go on while they gain more than the noise."""
        fit = self
        for _ in range(steps):
            step, promise = fit.step()
            if promise < 6 * fit.noise.mean():
                break
            trials = (fit.moved(fit.angles + size * step) for size in (1, 0.3))
            better = next((trial for trial in trials if trial.cost < fit.cost), None)
            if better is None:
                break
            fit = better
        return fit
