"""The channel as a sum of paths: find them, learn their gains, and say what they cost."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from thzflow.phy.estimation.bins import Bins
from thzflow.phy.estimation.gridless.gains.errors import error_of_paths, unseen_variance
from thzflow.phy.estimation.gridless.gains.interference import without_interference
from thzflow.phy.estimation.gridless.gains.learn import learn_gains
from thzflow.phy.estimation.gridless.gains.unsounded import (
    blended,
    coarser_scale,
    in_unsounded_bins,
)
from thzflow.phy.estimation.gridless.measurement.band import band_of
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.estimation.gridless.measurement.model import Model
from thzflow.phy.estimation.gridless.search.pursuit import find_paths
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.factors import Factors
from thzflow.phy.linalg import Array, power
from thzflow.phy.propagation.paths import Paths


@dataclass(frozen=True, eq=False)
class PathModel:
    """Paths that were fitted to a sensing model, with its bins in their given order."""

    channel: Factors
    """In bins without pilots, it may have a `rest` beside the paths."""
    paths: Paths
    error_variance: Array
    """(K,): of one entry of the channel"""
    error_of_found: float
    """The part of that, on average, that is the error of the paths that were found"""
    leftover: float
    """The power that free gains leave in a measurement: 1 if that is only noise"""
    complexity: float
    """The nats that it takes to state the paths as finely as the pilots measure them. The
    log-evidence is the residual's log-likelihood less this."""


class _Prepared(NamedTuple):
    """A model whose rounding depends neither on the bins' order nor on the beams' size."""

    model: Model
    """It has its bins in rising order, and beams of about unit size."""
    given_order: Array
    """(K,): takes the model's bins back to the order in which they were given"""
    scale: float
    """Takes the model's gains back to those of the given beams"""


def path_model(
    sensing: Sensing, rolloff: float | None, max_paths: int, false_alarm: float
) -> PathModel:
    """`max_paths` is for each user. Bins without pilots follow from the paths.

    Fine detail that the sounded bins show can lead far astray outside them. If that makes those
    bins far worse, a coarser fit joins in there: one that takes the noise to be stronger.
    """
    fine = _fitted(sensing, rolloff, max_paths, false_alarm)
    sounded = sensing.sounded
    scale = coarser_scale(sounded, fine.channel, fine.error_variance)
    if scale is None:
        return fine
    fainter = replace(sensing, outputs=sensing.outputs * scale, rows=sensing.rows * scale)
    coarse = _fitted(fainter, rolloff, max_paths, false_alarm)
    channel, variances = blended(
        sounded,
        channel=fine.channel,
        variances=fine.error_variance,
        other=coarse.channel.matrix,
        other_variances=coarse.error_variance,
    )
    return replace(fine, channel=channel, error_variance=variances)


def _fitted(
    sensing: Sensing, rolloff: float | None, max_paths: int, false_alarm: float
) -> PathModel:
    model, given_order, scale = _prepared(sensing)
    found = find_paths(model, model.in_all(max_paths), false_alarm)
    learned = learn_gains(without_interference(found), rolloff)
    rx, tx = _vectors_in_all_bins(learned.fit)
    entries = rx.shape[1] * tx.shape[1]
    variances = error_of_paths(learned, rx, tx) / entries
    error_of_found = float(variances.mean()) * scale**2
    variances += unseen_variance(learned.fit, false_alarm)

    gains = learned.gains[given_order] * scale
    channel, variances = in_unsounded_bins(
        Bins(sensing.frequencies_hz, sensing.sounded),
        channel=Factors(rx[given_order] * gains[:, None], tx[given_order].astype(complex)),
        variances=variances[given_order] * scale**2,
        lawless=learned.lawless[given_order] * scale**2 / entries,
    )
    return PathModel(
        channel=channel,
        paths=_reported_paths(learned.fit, gains, learned.delays),
        error_variance=variances,
        error_of_found=error_of_found,
        leftover=float(learned.fit.leftover.mean()),
        complexity=learned.complexity + _cost_of_places(learned.fit),
    )


def leftover_of_paths(sensing: Sensing, max_paths: int, false_alarm: float) -> Array:
    """The power that paths with free gains leave in a measurement of each sounded bin."""
    model = _prepared(sensing).model
    return find_paths(model, model.in_all(max_paths), false_alarm, keep_ambiguous=True).leftover


def _prepared(sensing: Sensing) -> _Prepared:
    rising = np.argsort(sensing.frequencies_hz, kind="stable")
    carrier_hz = sensing.rx_array.carrier_hz
    band = band_of(sensing.frequencies_hz[rising], sensing.sounded[rising], carrier_hz)
    used = sensing.in_bins(rising[band.sounded])
    rows_size = float(np.abs(used.rows).max()) or 1.0
    sent_size = float(np.abs(used.sent).max()) or 1.0
    sent = np.multiply(used.sent, 1 / sent_size, dtype=complex)
    used = replace(used, rows=used.rows / rows_size, sent=sent)
    return _Prepared(
        model=Model(used, band), given_order=np.argsort(rising), scale=1 / (rows_size * sent_size)
    )


def _vectors_in_all_bins(fit: FreeFit) -> tuple[Array, Array]:
    """The terms' a_R (K, N_R, terms) and a_T (K, N_T, terms), also in bins without pilots."""
    model = fit.model
    rx = fit.rx
    tx = fit.tx
    if len(fit.band.offsets) > model.bins:
        rx, tx = model.both_vectors(fit.term_places, model.ratios_of(fit.fold))
    tx = model.on_all_antennas(tx, fit.term_places)
    return rx.swapaxes(1, 2), tx.swapaxes(1, 2)


def _cost_of_places(fit: FreeFit) -> float:
    """The nats that name each path's cell and tap, and then its place and delay within them."""
    model = fit.model
    freedoms = len(model.free_steps)
    choices = model.cells
    if model.bins > 1:
        freedoms += 1
        choices *= model.bins
    strengths = fit.strengths[: len(fit.places)]
    return float(np.sum(np.log(choices) + freedoms / 2 * np.log1p(strengths / 4)))


def _reported_paths(fit: FreeFit, gains: Array, delays: Array) -> Paths:
    """The paths without their aliases, the strongest first.

    The fit's vectors have unit norm, so its `gains` (K, terms) include the elements' patterns.
    Those of `Paths` do not, since an array's `steering` applies its pattern.
    """
    order = np.argsort(-power(gains[:, : len(fit.places)]).sum(0))
    arrivals, departures = fit.model.directions(fit.places[order])
    sensing = fit.model.sensing
    patterns = sensing.rx_array.pattern(arrivals) * sensing.tx_array.pattern(departures)
    patterns = np.where(patterns == 0, 1, patterns)  # In a null, no gain would do.
    return Paths(
        cos_rx=arrivals.cosines,
        cos_tx=departures.cosines,
        delays=delays[order],
        gains=gains[:, order] / patterns,
        arrivals=arrivals,
        departures=departures,
    )
