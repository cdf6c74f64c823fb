"""The whole method: find the paths, learn their gains, and estimate what they leave over."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from thzflow.phy.estimation.gridless.gains.diffuse import diffuse_part
from thzflow.phy.estimation.gridless.gains.posterior import Gains
from thzflow.phy.estimation.gridless.gains.shapes import learn_spectra
from thzflow.phy.estimation.gridless.measurement.band import band_of
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.estimation.gridless.measurement.model import Model
from thzflow.phy.estimation.gridless.search.pursuit import find_paths
from thzflow.phy.estimation.gridless.search.refine import LONGEST_STEP, bounded_step, stepped
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.factors import Factors, LazyMatrix
from thzflow.phy.linalg import Array, power
from thzflow.phy.propagation.paths import Paths
from thzflow.phy.propagation.terms import Terms
from thzflow.phy.threads import one_blas_thread

MAX_PATHS, FALSE_ALARM = 48, 0.02
"""The defaults. The cost grows with the square of the paths, and more gain little in a room."""
_PROXY = 4
"""A negative curvature beyond two standard deviations stands for rays beside its path."""


@dataclass(frozen=True, eq=False)
class PathFit:
    """The `channel` (K, N_R, N_T), its `paths`, and each bin's `error_variance` for one entry."""

    channel: LazyMatrix = LazyMatrix()  # noqa: RUF009
    paths: Paths  # type: ignore[misc]
    error_variance: Array  # type: ignore[misc]
    leftover: float = 1.0
    """The power that the paths alone leave in a measurement: 1 if that is only noise"""

    @cached_property
    def factors(self) -> Factors:
        """The channel, without building its matrix."""
        return Factors.of(vars(self)["channel"])


def fit_paths(
    sensing: Sensing,
    *,
    rolloff: float | None = None,
    max_paths: int = MAX_PATHS,
    false_alarm: float = FALSE_ALARM,
) -> PathFit:
    """The channel as a sum of paths. `false_alarm` is the chance of taking noise for one.

    `max_paths` is for each user. Bins without pilots are left out of the fit, and their channel
    follows from the paths.
    """
    with one_blas_thread():
        model, order, scale = _prepared(sensing)
        fit = find_paths(model, max_paths * model.users, false_alarm)
        bins, sounded = len(order), model.band.sounded
        gains, covariance, delays = np.empty((bins, 0)), np.empty((bins, 0, 0)), np.empty(0)
        if len(fit.places):
            spectra = learn_spectra(fit, rolloff)
            roots, delays = spectra.roots()[: len(fit.owner)], spectra.delays
            fit = _last_step(fit, spectra.means()[:, : len(fit.owner)])
            posterior = Gains(fit, roots)
            gains, covariance = posterior.means, posterior.covariances()
            if not fit.allows(gains[sounded]):  # The priors are wrong, so do without them.
                gains[sounded], covariance[sounded] = fit.gains, fit.covariances()
        rx, tx = fit.rx, fit.tx
        if bins > model.bins:
            rx, tx = model.both_vectors(fit.places[fit.owner], fit.model.ratios_of(fit.fold))
        rx, tx = rx.swapaxes(1, 2), model.on_all_antennas(tx, fit.places[fit.owner]).swapaxes(1, 2)
        error = _expected_error(fit, Terms(rx, tx, 0 * gains).overlaps(), gains, covariance)
        back, rest = np.argsort(order), None
        if diffuse := diffuse_part(model.sensing, fit.left_by(gains[sounded])):
            rest = np.zeros((bins, rx.shape[1], tx.shape[1]), complex)
            rest_error = np.full(bins, diffuse[1].mean())
            rest[sounded], rest_error[sounded] = diffuse
            rest, error = model.band.bins.filled(rest)[back] * scale, error + rest_error
    gains = gains[back] * scale
    channel = Factors(rx[back] * gains[:, None], tx[back].astype(complex), rest)
    variance = error[back] * scale**2 / (rx.shape[1] * tx.shape[1])
    return PathFit(channel, _paths(fit, gains, delays), variance, float(fit.leftover.mean()))


def estimate_noise(sensing: Sensing) -> float:
    """The noise variance at one antenna, from what the paths leave of a model made with none."""
    with one_blas_thread():
        fit = find_paths(_prepared(sensing)[0], MAX_PATHS * sensing.tx_array.users, FALSE_ALARM)
    return float(np.median(fit.leftover) / (power(sensing.rows).sum(2).max() or 1.0))


def _prepared(sensing: Sensing) -> tuple[Model, Array, float]:
    """The model with its bins in rising order and beams of about unit size, so that rounding
    depends on neither. Also that order, and the factor that takes its gains back."""
    order = np.argsort(sensing.frequencies_hz, kind="stable")
    frequencies, sounded = sensing.frequencies_hz[order], sensing.sounded[order]
    band = band_of(frequencies, sounded, sensing.rx_array.carrier_hz)
    used = sensing.in_bins(order[band.sounded])
    rows, sent = (float(np.abs(each).max()) or 1.0 for each in (used.rows, used.sent))
    used = replace(
        used, rows=used.rows / rows, sent=np.multiply(used.sent, 1 / sent, dtype=complex)
    )
    return Model(used, band), order, 1 / (rows * sent)


def _last_step(fit: FreeFit, gains: Array) -> FreeFit:
    """One more step, weighed by the better `gains`, that also shrinks each curvature.

    A curvature q of variance σ² gets the prior variance q² - σ², which makes it most likely. One
    that is within its error of zero, or slightly negative, becomes that of a plane wave.
    """
    model, paths = fit.model, len(fit.places)
    hessian, gradient = fit.hessian.copy(), fit.gradient(gains)
    limits = LONGEST_STEP * fit.half_beams
    step = bounded_step(hessian, gradient, limits)
    ends = [(e, p.stop - 1) for e, p in zip(model.ends, model.parts, strict=True) if e.near]
    variances = np.linalg.inv(hessian).diagonal() * fit.mean_noise / 2 if ends else step
    planes = []
    for end, column in ends:
        own = np.searchsorted(model.free, column) * paths + np.arange(paths)
        curvatures = end.sign * (fit.places[:, column] + step[own])
        curvatures *= (curvatures > 0) | (curvatures**2 > _PROXY * variances[own])
        prior = np.maximum(curvatures**2 - variances[own], 1e-6 * variances[own])
        stiffness = fit.mean_noise / (2 * prior)
        hessian[own, own] += stiffness
        gradient[own] -= stiffness * fit.places[:, column]
        planes.append((curvatures**2 <= variances[own], column))
    places = stepped(fit, bounded_step(hessian, gradient, limits) if ends else step)
    for plane, column in planes:
        places[plane & (np.abs(places[:, column]) < 1e-3 * model.steps[column]), column] = 0
    # Fewer freedoms must cost some fit. Much more means that the step went astray.
    moved = fit.moved(places)
    return moved if moved.cost - fit.cost < (1 + len(step)) * fit.mean_noise else fit


def _expected_error(fit: FreeFit, overlaps: Array, gains: Array, covariance: Array) -> Array:
    """‖Ĥ[k] - H[k]‖² from the gains' covariance. Each freedom of a place costs half a gain more."""
    of_gains = np.maximum((overlaps.conj() * covariance).sum((1, 2)).real, 0)
    seen = (power(gains[fit.band.sounded]) * fit.precision.T).sum(0)
    of_places = (power(gains) * (fit.fold == 0) / (seen + 1e-300)).sum(1)
    error: Array = of_gains + of_places * len(fit.model.free) / 2
    return error


def _paths(fit: FreeFit, gains: Array, delays: Array) -> Paths:
    """The paths, the strongest first."""
    order, model = np.argsort(-power(gains[:, : len(fit.places)]).sum(0)), fit.model
    arrivals, departures = (
        end.directions(fit.places[order, part])
        for end, part in zip(model.ends, model.parts, strict=True)
    )
    if model.users > 1:
        departures = replace(departures, user=model.user(fit.places[order]), users=model.users)
    far = arrivals.cosines, departures.cosines, delays[order], gains[:, order]
    return Paths(*far, None, arrivals, departures)
