"""Fit the paths in turn with each block's phase and each antenna's error."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from thzflow.phy.estimation.gridless.fit import PathFit
from thzflow.phy.estimation.gridless.hardware.calibrate import antenna_logs
from thzflow.phy.estimation.gridless.hardware.ghosts import ghosts_of
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.factors import Factors, by_antenna
from thzflow.phy.linalg import Array, power
from thzflow.phy.modem.phase import smoothed, unwrapped

_MOST_PATHS = 3, 9, 27, None
"""For each user, from stage to stage. More at once would explain the faults by false paths."""
_ROUGH = 0.05
"""A stage goes on while the faults explain this share of what the paths leave."""
_SETTLED = 10.0
"""The likelihood that new faults must gain for another whole fit to follow."""
_ROUNDS = 6
"""Of one stage. Most need one or two."""
_PATH_PENALTY = 15
"""The likelihood that a path must gain: about the logarithm of the cells it was picked from."""


def fit_with_faults(
    sensing: Sensing, solve: Callable[[Sensing, int | None], PathFit], phases: bool, antennas: bool
) -> tuple[PathFit, Array | None]:
    """The fit, whose channel includes the antennas' errors, and the phase of each block.

    `solve` fits paths, up to a number if one is given. The channel is that at the blocks' mean
    phase, and its paths are those of perfect arrays.
    """
    rx = sensing.rx_array.antennas
    angles, logs = np.zeros(len(sensing.rows)), np.zeros(rx + sensing.tx_array.antennas, complex)
    for most in _MOST_PATHS:
        for _ in range(_ROUNDS):
            fit = solve(mended := _mended(sensing, angles, logs), most)
            whole = most is None or len(fit.paths.delays) < most * sensing.tx_array.users
            channel, used = _paths_alone(fit, sensing, without_ghosts=antennas), (angles, logs)
            if phases:
                angles = _block_phases(_mended(sensing, 0 * angles, logs), channel)
            for _ in range(2 * antennas):
                logs = antenna_logs(_mended(sensing, angles, logs), channel, logs)
            before, after = (_misfit(s, channel) for s in (mended, _mended(sensing, angles, logs)))
            if abs(before - after) < (_SETTLED if whole else _ROUGH * before):
                break
        if whole:
            break
    angles, logs = used
    if logs.any():  # A true path that looks like a ghost may have been taken for errors.
        plain = solve(steady := _mended(sensing, angles, 0 * logs), None)
        if _cost(plain, steady) < _cost(fit, mended) + np.count_nonzero([logs.real, logs.imag]):
            fit, logs = plain, 0 * logs
    channel = by_antenna(fit.factors, *np.split(np.exp(logs), [rx]))
    return PathFit(channel, fit.paths, fit.error_variance, fit.leftover), angles if phases else None


def _cost(fit: PathFit, sensing: Sensing) -> float:
    return _misfit(sensing, _paths_alone(fit, sensing)) + _PATH_PENALTY * len(fit.paths.delays)


def _mended(sensing: Sensing, angles: Array, logs: Array) -> Sensing:
    """The model with these phases taken out of its outputs, and these errors put into its beams."""
    rx, tx = np.split(np.exp(logs), [sensing.rx_array.antennas])
    outputs = sensing.outputs * np.exp(-1j * angles)[:, None]
    return replace(sensing, outputs=outputs, rows=sensing.rows * rx, sent=sensing.sent * tx)


def _paths_alone(fit: PathFit, sensing: Sensing, without_ghosts: bool = False) -> Factors:
    channel, where = fit.factors, (sensing.rx_array, sensing.tx_array)
    ghosts = np.flatnonzero(ghosts_of(fit.paths, *where).any(1) & without_ghosts)
    if not len(ghosts):
        return Factors(channel.rx, channel.tx)
    terms = fit.paths.chosen(ghosts).terms(*where, sensing.frequencies_hz)
    terms = terms.scaled(-fit.paths.gains[:, ghosts])
    return Factors(np.dstack([channel.rx, terms.rx]), np.dstack([channel.tx, terms.tx]))


def _expected(sensing: Sensing, channel: Factors) -> Array:
    arriving = (channel @ sensing.sent.swapaxes(1, 2)).transpose(2, 1, 0)
    outputs: Array = (sensing.rows @ arriving).transpose(2, 0, 1)
    return outputs


def _misfit(sensing: Sensing, channel: Factors) -> float:
    return float(power(sensing.outputs - _expected(sensing, channel)).sum())


def _block_phases(sensing: Sensing, channel: Factors) -> Array:
    """Each block's phase against what `channel` gives, about their weighted mean."""
    expected = _expected(sensing, channel)
    matches, energies = np.vecdot(expected, sensing.outputs).sum(0), power(expected).sum((0, 2))
    if not energies.any():
        return np.zeros(len(energies))
    scale = np.abs(matches).sum() / energies.sum()
    left = power(sensing.outputs).sum() - scale * np.abs(matches).sum()
    angles = smoothed(unwrapped(matches), 2 * scale**2 * energies / max(left / expected.size, 1))
    return np.asarray(angles - np.average(angles, weights=energies))
