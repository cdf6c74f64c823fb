"""Fit the paths in turn with each block's phase and each antenna's error."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from thzflow.phy.estimation.gridless.fit import PathFit
from thzflow.phy.estimation.gridless.hardware.calibrate import antenna_logs
from thzflow.phy.estimation.gridless.hardware.ghosts import ghosts_of
from thzflow.phy.estimation.gridless.hardware.sweep import one_path_start
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.factors import Factors, by_antenna
from thzflow.phy.linalg import Array, power
from thzflow.phy.modem.phase import smoothed, unwrapped
from thzflow.phy.propagation.paths import Paths

_MOST_PATHS = 3, 9, 27, None
"""For each user, from stage to stage. More at once would explain the faults by false paths."""
_ROUGH = 0.05
"""A stage goes on while the faults explain this share of what the paths leave."""
_SETTLED = 10.0
"""The likelihood that new faults must gain for another whole fit to follow."""
_ROUNDS = 6
"""Of one stage. Most need one or two."""
_CALIBRATION_STEPS = 2
"""Gauss-Newton steps of the antennas' errors in one round."""
_PATH_PENALTY = 15
"""The likelihood that a path must gain: about the logarithm of the cells it was picked from."""
_TRIAL_ROUNDS = 2
_MOST_ANTENNAS = 1024
"""A trial of the calibration costs the cube of the antennas, so it is not made on more."""


@dataclass(frozen=True, eq=False)
class Faults:
    """What the hardware does beside the channel."""

    phases: Array
    """(M,): the phase of each block, in radians"""
    antenna_logs: Array
    """(N_R + N_T,): the logarithm of each receive and then each transmit antenna's error"""

    @classmethod
    def none(cls, sensing: Sensing) -> "Faults":
        antennas = sensing.rx_array.antennas + sensing.tx_array.antennas
        return cls(phases=np.zeros(len(sensing.rows)), antenna_logs=np.zeros(antennas, complex))

    @property
    def is_none(self) -> bool:
        return not (self.phases.any() or self.antenna_logs.any())

    def antenna_errors(self, sensing: Sensing) -> list[Array]:
        """The factor of each receive antenna, (N_R,), and of each transmit antenna, (N_T,)."""
        return np.split(np.exp(self.antenna_logs), [sensing.rx_array.antennas])

    def corrected(self, sensing: Sensing) -> Sensing:
        """The model with the phases taken out of its outputs, and the errors put into its beams."""
        if self.is_none:
            return sensing
        rx_errors, tx_errors = self.antenna_errors(sensing)
        return replace(
            sensing,
            outputs=sensing.outputs * np.exp(-1j * self.phases)[:, None],
            rows=sensing.rows * rx_errors,
            sent=sensing.sent * tx_errors,
        )

    def with_errors(self, fit: PathFit, sensing: Sensing) -> PathFit:
        """A fit to the corrected model, with the antennas' errors put into its channel."""
        if not self.antenna_logs.any():
            return fit
        rx_errors, tx_errors = self.antenna_errors(sensing)
        return replace(fit, channel=by_antenna(fit.factors, rx_errors, tx_errors))

    def with_phases_fitted(self, sensing: Sensing, channel: Factors) -> "Faults":
        unturned = replace(self, phases=np.zeros_like(self.phases))
        return replace(self, phases=_block_phases(unturned.corrected(sensing), channel))

    def with_antennas_fitted(self, sensing: Sensing, channel: Factors) -> "Faults":
        faults = self
        for _ in range(_CALIBRATION_STEPS):
            logs = antenna_logs(faults.corrected(sensing), channel, faults.antenna_logs)
            faults = replace(faults, antenna_logs=logs)
        return faults


def search_faults(
    sensing: Sensing, solve: Callable[[Sensing, int | None], PathFit], phases: bool, antennas: bool
) -> tuple[PathFit, Faults]:
    """The paths of perfect arrays, and the faults that they were fitted under."""
    latest = Faults.none(sensing)
    if phases:
        latest = _first_phases(sensing, solve(sensing, _MOST_PATHS[0]))
    for most in _MOST_PATHS:
        for _ in range(_ROUNDS):
            faults = latest  # Those that `fit` is made with
            corrected = faults.corrected(sensing)
            fit = solve(corrected, most)
            has_all_paths = most is None or len(fit.paths.delays) < most * sensing.tx_array.users
            channel = _without_ghosts(fit, sensing) if antennas else _paths_alone(fit)
            if phases:
                latest = latest.with_phases_fitted(sensing, channel)
            if antennas:
                latest = latest.with_antennas_fitted(sensing, channel)
            before = _misfit(corrected, channel)
            after = _misfit(latest.corrected(sensing), channel)
            worth_a_round = _SETTLED if has_all_paths else _ROUGH * before
            if abs(before - after) < worth_a_round:
                break
        if has_all_paths:
            break

    logs = faults.antenna_logs
    if logs.any():  # A true path that looks like a ghost may have been taken for errors.
        phases_alone = replace(faults, antenna_logs=np.zeros_like(logs))
        uncalibrated = phases_alone.corrected(sensing)
        plain_fit = solve(uncalibrated, None)
        freedoms = np.count_nonzero([logs.real, logs.imag])
        if _cost(plain_fit, uncalibrated) < _cost(fit, corrected) + freedoms:
            fit = plain_fit
            faults = phases_alone
    return fit, faults


def _first_phases(sensing: Sensing, steady_fit: PathFit) -> Faults:
    """None, unless one path under free phases beats the few that were fitted without any."""
    none = Faults.none(sensing)
    start = one_path_start(sensing)
    if start is None:
        return none
    bins, blocks, _ = sensing.outputs.shape
    more_paths = len(steady_fit.paths.delays) - 1
    noise = max(start.misfit / sensing.y.size, 1)
    steady_cost = _misfit(sensing, _paths_alone(steady_fit)) + noise * _PATH_PENALTY * more_paths
    if start.misfit + noise * (blocks + 2 * bins) < steady_cost:
        return replace(none, phases=start.phases)
    return none


def calibration_helps(sensing: Sensing, paths: Paths) -> bool:
    """Whether errors of the antennas explain the outputs better than the ghosts among `paths`."""
    rx_array = sensing.rx_array
    tx_array = sensing.tx_array
    if rx_array.antennas + tx_array.antennas > _MOST_ANTENNAS:
        return False
    is_ghost = ghosts_of(paths, rx_array, tx_array).any(1)
    terms = paths.terms(rx_array, tx_array, sensing.frequencies_hz)
    with_ghosts = terms.scaled(paths.gains).total()
    channel = terms.scaled(paths.gains * ~is_ghost).total()
    faults = Faults.none(sensing)
    for _ in range(_TRIAL_ROUNDS):
        faults = faults.with_antennas_fitted(sensing, channel)
        # What the ghosts held goes back to the paths.
        expected = _expected(faults.corrected(sensing), channel)
        channel *= np.vdot(expected, sensing.outputs) / power(expected).sum()
    ghosts_cost = _misfit(sensing, with_ghosts) + _PATH_PENALTY * np.count_nonzero(is_ghost)
    return bool(_misfit(faults.corrected(sensing), channel) < ghosts_cost)


def _cost(fit: PathFit, sensing: Sensing) -> float:
    """What the paths leave, and a penalty for each of them."""
    return _misfit(sensing, _paths_alone(fit)) + _PATH_PENALTY * len(fit.paths.delays)


def _paths_alone(fit: PathFit) -> Factors:
    """The channel without what a map adds to the paths."""
    return Factors(fit.factors.rx, fit.factors.tx)


def _without_ghosts(fit: PathFit, sensing: Sensing) -> Factors:
    """The same, less the paths that may be ghosts: each is added again with the other sign."""
    channel = _paths_alone(fit)
    ghosts = np.flatnonzero(ghosts_of(fit.paths, sensing.rx_array, sensing.tx_array).any(1))
    if not len(ghosts):
        return channel
    paths = fit.paths.chosen(ghosts)
    terms = paths.terms(sensing.rx_array, sensing.tx_array, sensing.frequencies_hz)
    negated = terms.scaled(-fit.paths.gains[:, ghosts])
    return Factors(np.dstack([channel.rx, negated.rx]), np.dstack([channel.tx, negated.tx]))


def _expected(sensing: Sensing, channel: Factors) -> Array:
    """The outputs that `channel` gives without noise, (K, M, R)."""
    arriving = (channel @ sensing.sent.swapaxes(1, 2)).transpose(2, 1, 0)
    outputs: Array = (sensing.rows @ arriving).transpose(2, 0, 1)
    return outputs


def _misfit(sensing: Sensing, channel: Factors) -> float:
    """The energy that `channel` leaves of the outputs."""
    return float(power(sensing.outputs - _expected(sensing, channel)).sum())


def _block_phases(sensing: Sensing, channel: Factors) -> Array:
    """Each block's phase against what `channel` gives, about their weighted mean: (M,)."""
    expected = _expected(sensing, channel)
    matches = np.vecdot(expected, sensing.outputs).sum(0)
    energies = power(expected).sum((0, 2))
    if not energies.any():
        return np.zeros(len(energies))
    scale = np.abs(matches).sum() / energies.sum()
    misfit = power(sensing.outputs).sum() - scale * np.abs(matches).sum()
    noise = max(misfit / expected.size, 1)
    precisions = 2 * scale**2 * energies / noise
    phases = smoothed(unwrapped(matches), precisions)
    return np.asarray(phases - np.average(phases, weights=energies))
