"""Learn how each path's gain runs across the band.

A gain is g[k] = exp(-Σ_j θ_j · shape_j[k]) · (Σ_l c_l exp(-j2π ν_k l) + c · pulse(τ)[k]).
The first factor is its envelope. Its atoms are the taps, the pulse, and the pulse's precursor.
Sparse Bayesian learning gives each coefficient c a variance γ, while Gauss-Newton steps move the
weights θ and the delay τ.

A pulse of any shape is a few taps; several rays in one beam, or a gain that follows no such law,
bring in more taps and tend to the free fit. `shapes.py` chooses the shapes.
"""

from dataclasses import dataclass

import numpy as np

from thzflow.phy.estimation.gridless.gains.pulses import OWN, PRECURSOR, PULSE, Pulses
from thzflow.phy.estimation.gridless.gains.readings import Readings
from thzflow.phy.estimation.gridless.gains.whitener import Whitener
from thzflow.phy.estimation.gridless.measurement.band import Band
from thzflow.phy.linalg import Array, diagonals, hermitian, power

_MAX_TAPS = 128
"""For one term. It keeps the cost linear in the bins where there are more."""
_NEAR_TAPS = 16
"""Of so many, those this close to the pulse are always tried, and others if they stand out."""
_DELAY_SPREAD = 0.5
"""Taps by which a delay may move from the best of the grid, as other taps take their share."""
_MAIN_LOBE = 2.5
"""Taps from its delay within which a pulse has its energy."""
_NEAR_THRESHOLD = 1.2
_FAR_THRESHOLD = 3.5
"""The power against the noise that a tap needs to be kept, in the main lobe and elsewhere. At 1,
noise alone would keep over a third of them."""
_CUT_THRESHOLD = 2.0
"""The same for the precursor."""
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

    def extended(self, shapes: Array, centre: float, spreads: Array) -> "BandShape":
        """With more `shapes` (terms, J, K), whose weights have this mean and these `spreads`."""
        return BandShape(
            shapes=np.concatenate([self.shapes, shapes], axis=1),
            centres=np.hstack([self.centres, np.full(spreads.shape, centre)]),
            spreads=np.hstack([self.spreads, spreads]),
            centred=self.centred,
        )


class Spectra:
    """The priors of the gains of some of a fit's `terms`. Call `settled` before reading them.

    Each term has J + 1 parameters: the weights θ, and last the delay τ. It has taps + 2 atoms: the
    taps, the precursor and the pulse. Of the K bins, S are sounded.
    """

    def __init__(self, readings: Readings, terms: Array, shape: BandShape) -> None:
        fit = readings.fit
        band = fit.band
        count = len(terms)
        self.shape = shape
        self.pulses = Pulses(readings, terms)
        self._sounded = band.sounded
        self._whitening = np.sqrt(readings.precision[terms])
        self._measured = readings.gains[terms] * self._whitening
        """(terms, S): the gains as read, with noise of unit variance"""
        self._exponents = -shape.shapes
        self._sounded_exponents = self._exponents[..., self._sounded].swapaxes(1, 2)
        centre_delays = np.where(shape.centred, fit.crossings[terms], 0)
        self._from_centres = np.exp(band.turns[:, OWN] * centre_delays[:, None])

        # The delay starts where the pulse alone fits best.
        self._parameters = np.column_stack([shape.centres, np.zeros(count)])
        self._spreads = np.column_stack([shape.spreads, np.full(count, _DELAY_SPREAD)])
        self._prior_precisions = 0.5 / (self._spreads**2 + 1e-30)
        envelope = self._whitening * self.envelope()[:, self._sounded]
        delays, _ = self.pulses.best_delays(envelope, self._measured)
        self._parameters[:, -1] = delays
        self._prior_means = self._parameters.copy()

        # A tap far from the path's delay must stand further out of the noise to be kept.
        taps = self._chosen_taps(band, envelope)
        self._taps = taps
        distances = np.abs(taps - delays[:, None])
        of_pulse = np.ones(count)
        tap_thresholds = np.where(distances < _MAIN_LOBE, _NEAR_THRESHOLD, _FAR_THRESHOLD)
        if band.bins.resolved_taps > _MAX_TAPS:  # Those were picked as the highest of so many.
            tap_thresholds[distances > _NEAR_TAPS] = np.log(band.bins.resolved_taps)
        self._thresholds = np.column_stack([tap_thresholds, _CUT_THRESHOLD * of_pulse, of_pulse])
        level = (power(self._measured).sum(1) / (power(envelope).sum(1) + 1e-300))[:, None]
        self._most_variance = _MOST_VARIANCE * level
        of_taps = _FIRST_TAPS / (1 + distances**2)
        self._variances = level * np.column_stack([of_taps, of_pulse, of_pulse])

        self._atoms = np.empty((count, len(band.offsets), taps.shape[1] + 2), complex)
        in_use = np.unique(taps)
        tap_atoms = band.delay_atoms(in_use)
        self._atoms[..., :PRECURSOR] = tap_atoms[:, in_use.searchsorted(taps)].swapaxes(0, 1)
        self._update_columns()

    @property
    def weights(self) -> Array:
        """θ, (terms, J)."""
        return self._parameters[:, :-1]

    @property
    def fitted_delays(self) -> Array:
        """τ, (terms,), in symbols. It is known only up to a multiple of the bins' period."""
        return self._parameters[:, -1]

    def roots(self) -> Array:
        """A root of each gain's prior covariance over all bins, (terms, K, taps + 2)."""
        deviations = np.sqrt(self._variances)
        roots: Array = self._atoms * self.envelope()[..., None] * deviations[:, None]
        return roots

    def means(self) -> Array:
        """Each term's gain in the sounded bins, (S, terms), as if it were measured alone."""
        means: Array = (self._atoms @ self._coefficients[..., None])[..., 0] * self.envelope()
        return means.T[self._sounded]

    def evidence(self) -> Array:
        """Each term's log-likelihood before the last step, (terms,).

        θ and τ are integrated out by Laplace's method.
        """
        precisions = self._prior_precisions
        narrowing = np.linalg.slogdet(self._hessian / precisions[:, None]).logabsdet
        prior = np.vecdot(precisions, (self._parameters - self._prior_means) ** 2)
        evidence: Array = self._likelihood - narrowing / 2 - prior
        return evidence

    def taps_in_use(self) -> Array:
        """How many taps the measurements determine in each term, beside its pulse: (terms,).

        Those before tap 0 do not count: they only undo a pulse's start where that was cut off.
        """
        taps: Array = np.where(self._taps >= 0, self._determined[:, :PRECURSOR], 0).sum(1)
        return taps

    def settled(self, moves: int = _MOVES) -> "Spectra":
        """After some steps. Taps and delay can stand in for each other, so γ ends alone."""
        before: Array | float = np.inf
        for move in range(moves + 1):
            whiten = Whitener(self._columns * np.sqrt(self._variances)[:, None])
            # The measured gains z ride along as one more column, the last.
            white = whiten(np.concatenate([self._columns, self._measured[..., None]], axis=2))
            products = np.vecdot(white.mT, white.mT[:, -1:])
            quality = products[:, :-1]  # aᴴ C⁻¹ z for each atom a, and the covariance C of z
            misfit = products[:, -1].real  # zᴴ C⁻¹ z
            self._likelihood = -whiten.log_determinant() - misfit
            self._coefficients = self._variances * quality
            last = move == moves or np.abs(self._likelihood - before).max() < _SETTLED
            before = self._likelihood
            if not last:
                self._move(whiten, white[..., -1:])

            # MacKay's update, which needs far fewer steps than EM's.
            sparsity = np.vecdot(white.mT, white.mT).real[:, :-1]  # aᴴ C⁻¹ a
            self._determined = self._variances * sparsity
            growth = np.abs(quality) ** 2 / (self._thresholds * sparsity + 1e-300)
            self._variances = np.minimum(self._variances * growth, self._most_variance)
            if last:
                break
        return self

    def _chosen_taps(self, band: Band, envelope: Array) -> Array:
        """The taps around each delay, (terms, taps). Of many, the nearest and strongest.

        The strongest are those of what the pulse leaves at its best delay and envelope.
        """
        count = band.bins.resolved_taps
        first = np.ceil(self._parameters[:, -1] - count / 2).astype(int)
        steps = np.arange(count)
        taps: Array = first[:, None] + steps
        if count <= _MAX_TAPS:
            return taps
        atoms, slopes = self.pulses.at(self.fitted_delays)
        reshaped = atoms[..., PULSE, None] * self._exponents.mT
        pulses = np.concatenate([atoms, slopes, reshaped], axis=2)
        pulses = pulses[:, self._sounded] * envelope[..., None]
        explained = pulses @ (np.linalg.pinv(pulses) @ self._measured[..., None])
        left = self._measured - explained[..., 0]
        from_first = left.conj() * envelope * band.delay_atoms(first)[self._sounded].T
        strengths = band.bins.tap_powers(from_first.T)[:count].T
        strengths[:, np.abs(steps - count / 2) < _NEAR_TAPS] = np.inf
        highest_of_noise = np.log(count) * power(envelope).sum(1, keepdims=True)
        needed = np.count_nonzero(strengths > highest_of_noise, axis=1).max()
        strongest = np.argsort(-strengths, axis=1)[:, : min(needed, _MAX_TAPS)]
        return np.take_along_axis(taps, strongest, axis=1)

    def _move(self, whiten: Whitener, white_gains: Array) -> None:
        """One Gauss-Newton step of θ and τ, from the whitened gains (terms, S, 1)."""
        coefficients = self._coefficients
        by_weight = (self._columns @ coefficients[..., None]) * self._sounded_exponents
        pulse_slope = self._pulse_slopes[:, self._sounded] @ coefficients[:, PRECURSOR:, None]
        by_delay = self._white_envelope[..., None] * pulse_slope
        slopes = whiten(np.concatenate([by_weight, by_delay], axis=2))
        adjoint = hermitian(slopes)
        self._hessian = (adjoint @ slopes).real
        diagonal = diagonals(self._hessian)
        diagonal += self._prior_precisions + 1e-12 * diagonal
        prior_slope = self._prior_precisions * (self._parameters - self._prior_means)
        gradient = (adjoint @ white_gains).real - prior_slope[..., None]
        step = np.linalg.solve(self._hessian, gradient)[..., 0]
        self._parameters += np.minimum(np.maximum(step, -self._spreads), self._spreads)
        self._update_columns()

    def _update_columns(self) -> None:
        """Bring what depends on θ and τ up to date. The columns are the atoms as measured."""
        self._atoms[..., PRECURSOR:], self._pulse_slopes = self.pulses.at(self.fitted_delays)
        self._white_envelope = self._whitening * self.envelope()[:, self._sounded]
        self._columns = self._atoms[:, self._sounded] * self._white_envelope[..., None]

    def envelope(self) -> Array:
        """exp(-Σ_j θ_j · shape_j), (terms, K), with the delay from the arrays' centres."""
        envelope: Array = np.exp(self.weights[:, None] @ self._exponents)[:, 0] * self._from_centres
        return envelope
