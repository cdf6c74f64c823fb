"""Learn how each path's gain runs across the band.

A gain is g[k] = exp(-Σ_j θ_j · shape_j[k]) · (Σ_l c_l exp(-j2π ν_k l) + c · pulse(τ)[k]).
Sparse Bayesian learning gives each coefficient c a variance γ, while Gauss-Newton steps move the
weights θ and the delay τ. A pulse of any shape is a few taps; several rays in one beam, or a gain
that follows no such law, bring in more taps and tend to the free fit. `tilt.py` chooses the shapes.
"""

from dataclasses import dataclass

import numpy as np

from thzflow.phy.estimation.gridless.measurement.band import Band
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.linalg import Array, diagonals, hermitian, inverse_roots, power

_MAX_TAPS = 128
"""For one term. It keeps the cost linear in the bins where there are more."""
_DELAY_SPREAD = 0.5
"""Taps by which a delay may move from the best of the grid, as other taps take their share."""
_MAIN_LOBE, _THRESHOLDS = 2.5, (1.2, 3.5)
"""Taps from its delay within which a pulse has its energy, and the power against the noise that a
tap needs to be kept there and elsewhere. At 1, noise alone would keep over a third of them."""
_FIRST_TAPS = 0.03
"""A near tap's first variance, against the pulse's: a plain pulse is the likelier explanation."""
_MOST_VARIANCE = 1e3
"""Against the gain's power. It keeps taps that cancel each other from growing without end."""
_MOVES = 5
"""Gauss-Newton steps. Further ones gain under 0.1 dB."""
_SETTLED = 1.0
"""They end sooner once no term's log-likelihood changes by so much. Each gains about a third of
what the one before did."""


@dataclass(frozen=True, eq=False)
class BandShape:
    """For each of some terms, the shapes that its log-amplitude may have, and their prior."""

    shapes: Array
    """(terms, J, K), in nepers"""
    centres: Array
    """(terms, J): the mean of each weight θ"""
    spreads: Array
    """(terms, J): its standard deviation"""
    centred: Array
    """(terms,): whether the pulse is sampled at the arrays' centres, or at the first antennas"""


class Spectra:
    """The priors of the gains of some of a fit's `terms`."""

    def __init__(self, fit: FreeFit, terms: Array, rolloff: float | None, tilt: BandShape) -> None:
        band, rows = fit.band, len(terms)
        self._bins, self._sounded = band.bins, band.sounded
        self._scale = np.sqrt(fit.precision[terms])
        self._z = fit.gains.T[terms] * self._scale
        self._shapes = -tilt.shapes
        self._by_weight = self._shapes[..., self._sounded].swapaxes(1, 2)
        self._back_turns = band.turns.conj()
        self._turns, self._pulses = band.turns, term_pulses(fit, terms, rolloff)
        self._from_centres = np.exp(
            self._turns[:, 0] * (tilt.centred * fit.crossings[terms])[:, None]
        )

        # The delay τ comes last in θ. It starts where the pulse alone fits best.
        self._theta = np.column_stack([tilt.centres, np.zeros(rows)])
        self._spread = np.column_stack([tilt.spreads, np.full(rows, _DELAY_SPREAD)])
        self._stiffness = 0.5 / (self._spread**2 + 1e-30)
        seen = self._scale * self._tilt()[:, self._sounded]
        self._theta[:, -1] = best_delays(band, self._pulses, seen, self._z)[0]
        self._centre = self._theta.copy()

        # A tap far from the path's delay must stand further out of the noise to be kept.
        self._taps = taps = self._chosen_taps(band, seen)
        distance = np.abs(taps - self._theta[:, -1:])
        self._threshold = np.column_stack(
            [np.where(distance < _MAIN_LOBE, *_THRESHOLDS), np.ones(rows)]
        )
        level = (power(self._z).sum(1) / (power(seen).sum(1) + 1e-300))[:, None]
        self._most_variance = _MOST_VARIANCE * level
        self._gamma = level * np.column_stack([_FIRST_TAPS / (1 + distance**2), np.ones(rows)])
        self._atoms = np.empty((rows, len(band.offsets), taps.shape[1] + 1), complex)
        first = int(taps.min())
        atoms = band.delay_atoms(np.arange(first, taps.max() + 1))
        self._atoms[..., :-1] = atoms[:, taps - first].swapaxes(0, 1)
        self._follow()

    @property
    def weights(self) -> Array:
        """θ, (terms, J)."""
        return self._theta[:, :-1]

    @property
    def delays(self) -> Array:
        """In symbols, and known only up to a multiple of the bins' period."""
        delays, count = self._theta[:, -1], self._bins.count
        return np.where(delays > count - 0.5, delays - count, delays)

    def roots(self) -> Array:
        """A root (K, taps + 1) of each gain's prior covariance, over all bins."""
        roots: Array = self._atoms * self._tilt()[..., None] * np.sqrt(self._gamma)[:, None]
        return roots

    def means(self) -> Array:
        """Each term's gain in the sounded bins, (K, terms), as if it were measured alone."""
        means: Array = (self._atoms @ self._coefficients[..., None])[..., 0] * self._tilt()
        return means.T[self._sounded]

    def evidence(self) -> Array:
        """Each term's log-likelihood before the last step, with θ integrated out (Laplace)."""
        stiffness = self._stiffness
        narrowing = np.linalg.slogdet(self._hessian / stiffness[:, None])[1]
        prior = np.vecdot(stiffness, (self._theta - self._centre) ** 2)
        evidence: Array = self._likelihood - narrowing / 2 - prior
        return evidence

    def taps_in_use(self) -> Array:
        """How many taps the measurements determine in each term, beside its pulse.

        Those before tap 0 do not count: they only undo a pulse's start where that was cut off.
        """
        taps: Array = (self._determined[:, :-1] * (self._taps >= 0)).sum(1)
        return taps

    def settled(self, moves: int = _MOVES) -> "Spectra":
        """After some steps. Taps and delay can stand in for each other, so γ ends alone."""
        before = np.inf
        for left in range(moves, -1, -1):
            whiten = _Whitener(self._columns * np.sqrt(self._gamma)[:, None])
            white = whiten(np.concatenate([self._columns, self._z[..., None]], axis=2))
            pull = np.vecdot(white.mT, white.mT[:, -1:])
            self._likelihood = -whiten.log_determinant() - pull[:, -1].real
            self._coefficients = self._gamma * pull[:, :-1]
            last = not left or np.abs(self._likelihood - before).max() < _SETTLED
            if not last:
                self._move(whiten, white[..., -1:], self._coefficients)
            # MacKay's update, which needs far fewer steps than EM's.
            sparsity = np.vecdot(white.mT, white.mT).real[:, :-1]
            self._determined, before = self._gamma * sparsity, self._likelihood
            growth = np.abs(pull[:, :-1]) ** 2 / (self._threshold * sparsity + 1e-300)
            self._gamma = np.minimum(self._gamma * growth, self._most_variance)
            if last:
                break
        return self

    def _chosen_taps(self, band: Band, seen: Array) -> Array:
        """The taps around each delay, (terms, taps). Of many, the nearest and strongest."""
        count = band.bins.resolved_taps
        first, steps = np.ceil(self._theta[:, -1:] - count / 2).astype(int), np.arange(count)
        taps: Array = first + steps
        if count <= _MAX_TAPS:
            return taps
        weighted = self._z.conj() * seen * band.delay_atoms(first[:, 0])[self._sounded].T
        strength = power(weighted @ band.delay_atoms(steps)[self._sounded])
        strength[:, np.abs(steps - count / 2) < _MAX_TAPS / 4] = np.inf
        return np.take_along_axis(taps, np.argsort(-strength, axis=1)[:, :_MAX_TAPS], axis=1)

    def _move(self, whiten: "_Whitener", white: Array, coefficients: Array) -> None:
        """One Gauss-Newton step of θ and τ, from the whitened gains and the posterior mean."""
        by_tilt = (self._columns @ coefficients[..., None]) * self._by_weight
        by_delay = (
            self._seen
            * coefficients[:, -1:]
            * np.vecdot(self._back_turns, self._parts)[:, self._sounded]
        )
        slopes = whiten(np.concatenate([by_tilt, by_delay[..., None]], axis=2))
        adjoint, stiffness = hermitian(slopes), self._stiffness
        self._hessian = (adjoint @ slopes).real
        diagonal = diagonals(self._hessian)
        diagonal += stiffness + 1e-12 * diagonal
        gradient = (adjoint @ white).real - (stiffness * (self._theta - self._centre))[..., None]
        step = np.linalg.solve(self._hessian, gradient)[..., 0]
        self._theta += np.minimum(np.maximum(step, -self._spread), self._spread)
        self._follow()

    def _follow(self) -> None:
        """Bring what depends on θ and τ up to date."""
        self._parts = self._pulses * np.exp(self._turns * self._theta[:, -1, None, None])
        self._atoms[..., -1] = self._parts[..., 0] + self._parts[..., 1]
        self._seen = self._scale * self._tilt()[:, self._sounded]
        self._columns = self._atoms[:, self._sounded] * self._seen[..., None]

    def _tilt(self) -> Array:
        tilt: Array = np.exp(self.weights[:, None] @ self._shapes)[:, 0] * self._from_centres
        return tilt


def term_pulses(fit: FreeFit, terms: Array, rolloff: float | None) -> Array:
    """The pulse's spectrum that each term has at each bin and at its alias, (terms, K, 2)."""
    fold, parts = fit.fold[terms], np.ones((len(terms), 1, 2))
    if rolloff is not None:  # A term carries the whole pulse, unless its alias has split off.
        parts[fold == 1, :, 0] = 0
        parts[(fold != 1) & (fit.aliases[fit.owner[terms]] > 0), :, 1] = 0
    return parts * fit.band.pulse(rolloff)


def best_delays(band: Band, pulses: Array, seen: Array, z: Array) -> tuple[Array, Array]:
    """Where each of `pulses`, scaled by `seen`, alone fits gains `z` best, and what it explains."""
    grid, shifted, whole = band.delay_grid
    pulses = pulses[:, band.sounded]
    shapes = (pulses[..., :1] * shifted[:, 0] + pulses[..., 1:] * shifted[:, 1]) * seen[..., None]
    fits = np.abs(whole @ (z.conj()[..., None] * shapes)) ** 2
    fits /= np.vecdot(shapes.mT, shapes.mT).real[:, None] + 1e-300
    fits = fits.reshape(len(fits), -1)[:, : len(grid)]
    return grid[fits.argmax(1)], fits.max(1)


class _Whitener:
    """Applies W, where WᴴW = (I + R Rᴴ)⁻¹ for roots R (terms, K, Q). Outside their span, W = I."""

    def __init__(self, roots: Array) -> None:
        self._span: Array | None = None
        if roots.shape[2] < roots.shape[1]:
            self._span, roots = np.linalg.qr(roots)
        covariances = roots @ hermitian(roots)
        diagonal = diagonals(covariances)
        diagonal += 1 + 1e-14 * diagonal.real.sum(1, keepdims=True)
        self._inverse = inverse_roots(covariances)

    def __call__(self, columns: Array) -> Array:
        if self._span is None:
            return np.asarray(self._inverse @ columns)
        inside = hermitian(self._span) @ columns
        return np.asarray(columns + self._span @ (self._inverse @ inside - inside))

    def log_determinant(self) -> Array:
        """Of the covariance."""
        logarithm: Array = -2 * np.log(diagonals(self._inverse).real).sum(1)
        return logarithm
