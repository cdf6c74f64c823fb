"""Find the paths one round after another, then learn their gains."""

from dataclasses import dataclass

import numpy as np

from thzflow.common.errors import InputError
from thzflow.phy.arrays.line import LinearArray
from thzflow.phy.estimation.bins import Bins
from thzflow.phy.estimation.gridless.angles import AngleFit
from thzflow.phy.estimation.gridless.band import Band
from thzflow.phy.estimation.gridless.diffuse import diffuse_part
from thzflow.phy.estimation.gridless.search import Search
from thzflow.phy.estimation.gridless.spectra import posterior
from thzflow.phy.estimation.gridless.tilt import learn_spectra
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, hermitian, power
from thzflow.phy.propagation.paths import Paths
from thzflow.phy.threads import one_blas_thread


@dataclass(frozen=True, eq=False)
class PathFit:
    """The `channel` (K, N_R, N_T), its `paths`, and each bin's `error_variance` for one entry."""

    channel: Array
    paths: Paths
    error_variance: Array
    leftover: float = 1.0
    """The power that the paths alone leave in a measurement: 1 if that is only noise"""


def fit_paths(
    sensing: Sensing,
    *,
    rolloff: float | None = None,
    max_paths: int = 48,
    false_alarm: float = 0.02,
) -> PathFit:
    """The channel as a sum of paths. `false_alarm` is the chance of taking noise for one.

    Bins without pilots are left out of the fit, and their channel follows from the paths.
    """
    with one_blas_thread():
        fit = _find(sensing, max_paths, false_alarm)
        bins, sounded = len(sensing.y), fit.band.sounded
        gains, covariance, delays = np.empty((bins, 0)), np.empty((bins, 0, 0)), np.empty(0)
        if len(fit.angles):
            spectra = learn_spectra(fit, rolloff)
            roots, delays = spectra.roots()[: len(fit.owner)], spectra.delays
            fit = fit.moved(fit.angles + fit.step(posterior(fit, roots)[0][sounded])[0])
            gains, covariance = posterior(fit, roots)
        rx, tx = fit.vectors()
        channel = (rx * gains[:, None]) @ hermitian(tx)
        overlaps = (hermitian(rx) @ rx) * (hermitian(tx) @ tx).conj()
        error = _expected_error(fit, overlaps, gains, covariance)
        if diffuse := diffuse_part(fit.sensing, fit.residual(gains[sounded])):
            rest, rest_error = np.zeros_like(channel), np.full(bins, diffuse[1].mean())
            rest[sounded], rest_error[sounded] = diffuse
            channel, error = channel + fit.band.bins.filled(rest), error + rest_error
    order = np.argsort(-power(gains[:, : len(fit.angles)]).sum(0))
    cos_rx, cos_tx = np.clip(fit.angles[order], -1, 1).T
    paths = Paths(cos_rx, cos_tx, delays[order], gains[:, order])
    return PathFit(channel, paths, error / channel[0].size, float(fit.leftover.mean()))


def _expected_error(fit: AngleFit, overlaps: Array, gains: Array, covariance: Array) -> Array:
    """‖Ĥ[k] - H[k]‖² from the gains' covariance. A path's angles cost about one more gain."""
    of_gains = np.maximum((overlaps.conj() * covariance).sum((1, 2)).real, 0)
    seen = (power(gains[fit.band.sounded]) * fit.precision.T).sum(0)
    error: Array = of_gains + (power(gains) * (fit.fold == 0) / (seen + 1e-300)).sum(1)
    return error


def estimate_noise(sensing: Sensing) -> float:
    """The noise variance at one antenna, from what the paths leave of a model made with none."""
    with one_blas_thread():
        fit = _find(sensing, max_paths=48, false_alarm=0.02)
    return float(np.median(fit.leftover) / (power(sensing.rows).sum(2).max() or 1.0))


def _find(whole: Sensing, max_paths: int, false_alarm: float) -> AngleFit:
    if not all(isinstance(each, LinearArray) for each in (whole.rx_array, whole.tx_array)):
        raise InputError(
            "a fit of paths needs lines at half a wavelength. Choose another estimator, and give "
            "a capture its noise_variance."
        )
    band = Band(Bins(whole.frequencies_hz, whole.sounded), whole.rx_array.carrier_hz)
    sensing = whole.in_bins(band.sounded)
    bins, rows = sensing.y.shape
    search = Search(sensing, band, false_alarm)
    fit = AngleFit(sensing, band, np.empty((0, 2)), np.empty(0, int))
    while (room := min(max_paths - len(fit.angles), max(rows // 2, 1) - len(fit.owner))) > 0:
        # Bins in which the known paths are faint are dark for the others too.
        profile = np.sqrt(power(fit.gains).sum(1)) + 1e-150
        profile = np.minimum(profile, np.sort(profile)[bins // 2])
        found = search.peaks(fit.residual(fit.gains), fit.noise, profile, room)
        if not len(found):
            break
        aliases = np.concatenate([fit.aliases, np.zeros(len(found), int)])
        grown = fit.moved(np.concatenate([fit.angles, found]), aliases).refined()
        grown = _pruned(_unwrapped(grown, len(fit.angles)))
        folded = _with_aliases(fit, found[0])
        if folded and _penalised_cost(folded) < _penalised_cost(grown):
            grown = folded
        if fit.cost - grown.cost < 0.5 * bins * grown.noise.mean():
            break
        fit = grown
    return fit


def _penalised_cost(fit: AngleFit) -> float:
    """The log-likelihood's negative, with a charge for each gain and each path that is fitted."""
    noise, rows = fit.noise, fit.sensing.y.shape[1]
    misfit = (fit.leftover * (rows - len(fit.owner)) / noise + rows * np.log(noise)).sum()
    return float(misfit + 2 * fit.gains.size + 12 * len(fit.angles))


def _with_aliases(fit: AngleFit, peak: Array) -> AngleFit | None:
    """The fit with one more alias for the path that `peak` lies beside, if there is one."""
    antennas = np.array([fit.sensing.rx_array.antennas, fit.sensing.tx_array.antennas])
    reach = 3 / antennas + np.abs(fit.angles) * fit.band.relative_width
    beside = (np.abs((fit.angles - peak + 1) % 2 - 1) < reach).all(1) & (fit.aliases < 2)
    if not beside.any() or len(fit.noise) == 1:
        return None
    aliases = fit.aliases.copy()
    aliases[(power(fit.gains).sum(0)[: len(beside)] * beside).argmax()] += 1
    return _pruned(fit.moved(fit.angles, aliases).refined())


def _unwrapped(fit: AngleFit, first: int) -> AngleFit:
    """Try new paths near end-fire at the other end: only the squint tells cos θ from cos θ ± 2."""
    antennas = np.array([fit.sensing.rx_array.antennas, fit.sensing.tx_array.antennas])
    doubtful = (np.abs(fit.angles) > 1 - 0.5 / antennas) & (antennas > 1)
    doubtful[:first] &= np.abs(fit.angles[:first]) > 1
    for path, end in zip(*np.nonzero(doubtful), strict=True):
        angles = fit.angles.copy()
        angles[path, end] -= 2 * np.sign(angles[path, end])
        other = fit.moved(angles)
        # Where the squint cannot tell, the cosine that exists wins.
        favour = np.sign(np.abs(fit.angles[path, end]) - 1) * 3 * fit.noise.mean()
        if other.cost - favour < fit.cost:
            fit = other.refined()
    return fit


def _pruned(fit: AngleFit) -> AngleFit:
    """Without the paths that explain no more than noise would."""
    bins = len(fit.noise)
    while len(fit.angles) and (gains := fit.likelihood_gains()).min() < bins + np.sqrt(bins):
        keep = np.arange(len(gains)) != gains.argmin()
        fit = fit.moved(fit.angles[keep], fit.aliases[keep]).refined(2)
    return fit
