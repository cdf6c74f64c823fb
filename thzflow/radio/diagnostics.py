"""Signs, from the observation alone, that an estimate cannot be trusted."""

from collections.abc import Iterator

import numpy as np

from thzflow.common.units import format_duration
from thzflow.phy.estimation.bins import EARLY, Bins, sounded_bins
from thzflow.phy.estimation.gridless.hardware.faults import calibration_helps
from thzflow.phy.estimation.gridless.hardware.ghosts import ghosts_of
from thzflow.phy.estimation.sensing import MAX_SNR
from thzflow.phy.factors import Factors
from thzflow.phy.linalg import Array, power
from thzflow.phy.propagation.paths import Paths
from thzflow.radio.observation import Observation

_RESIDUAL_LIMIT = 3.0
"""Times the noise. Sound estimators that shrink or stop early leave up to 2."""
_LEFTOVER_LIMIT = 1.4
"""The same for a maximum-likelihood fit, which leaves up to 1.1 in a dense room."""
_MANY_GHOSTS, _BEYOND_A_CLUSTER = 8, 0.3
"""So many paths of one delay, whose cosines differ by so much, are no cluster of rays."""
_USUAL_GUARD = 1 / 4
"""The share of a block that an unknown guard is taken to be: the longest that standards use."""
_LATE = 0.7
"""The share of a comb's period beyond which a path suggests that others have wrapped around."""
_UNEQUAL_CHAINS = (
    " The receive chains may also differ in gain or phase, which gridless fits with "
    "fit_chains: true."
)


def estimate_warnings(
    observation: Observation, channel: Factors, paths: Paths | None, leftover: float | None
) -> Iterator[str]:
    """A message for each reason to doubt the estimate `channel`."""
    sounded = sounded_bins(observation.pilots.swapaxes(0, 1))
    chance = 8 / np.sqrt(observation.received[:, sounded].size)
    if leftover is None:
        misfit = _residual(observation, channel, sounded) > _RESIDUAL_LIMIT + chance
    else:
        misfit = leftover > _LEFTOVER_LIMIT + chance
    # One chain cannot differ from another.
    chains = _UNEQUAL_CHAINS if observation.received.shape[2] > 1 else ""
    if misfit:
        yield (
            "its estimate leaves far more residual than the noise explains. Likely causes: the "
            "arrays' antennas are not at the stated positions or in that order, a source is in the "
            "near field, noise_variance is too low, a carrier offset or phase noise, paths outside "
            f"the guard, or a channel too rich for this estimator.{chains}"
        )
    elif leftover is not None and paths and _is_scattered(observation, paths):
        cause = "or the source is wide."
        if calibration_helps(observation.sensing(), paths):
            cause = "or have errors. Try calibrate: true."
        yield (
            "it finds one path scattered over many directions. Likely causes: the arrays' antennas "
            f"are not at the stated positions or in that order, {cause}{chains}"
        )
    if sounded.all():
        return
    bins = Bins(observation.frequencies_hz, sounded)
    if channel.energies.any() and not channel.energies[~sounded].any():
        yield "its estimate is zero in the bins without pilots. Use sensing.filled(channel)."
    elif bins.is_comb and _may_wrap(observation, bins, paths):
        reach = format_duration((1 - EARLY) * bins.period / bins.width_hz)
        yield (
            f"the pilots' comb may be too sparse for the delays. It resolves them up to {reach}, "
            "and a later path makes the bins between the pilots wrong. Send pilots in more bins."
        )


def _residual(observation: Observation, channel: Factors, sounded: Array) -> float:
    """The power that `channel` leaves in the pilots, over that of their noise."""
    received = observation.received[:, sounded]
    combiners = observation.combiners
    sent = observation.pilots @ observation.precoders.swapaxes(1, 2)
    arriving = (channel @ sent.transpose(1, 2, 0)).transpose(2, 0, 1)[:, sounded]
    left = power(received - arriving @ combiners.conj()).mean()
    colouring = observation.noise_colouring
    gain = power(combiners).sum(1) if colouring is None else np.einsum("mii->mi", colouring).real
    noise = max(observation.noise_variance * gain.mean(), power(received).mean() / MAX_SNR)
    return float(left / (noise or 1))


def _is_scattered(observation: Observation, paths: Paths) -> bool:
    """Whether a fit has explained a wrong array by ghosts of its strongest path."""
    if len(paths.delays) <= _MANY_GHOSTS:
        return False
    first = paths.powers.argmax()
    cosines = np.array([paths.cos_rx, paths.cos_tx])
    ghosts = ghosts_of(paths, observation.rx_array, observation.tx_array)[:, first]
    far = np.abs((cosines - cosines[:, [first]] + 1) % 2 - 1).max(0) > _BEYOND_A_CLUSTER
    return bool(np.count_nonzero(ghosts & far) >= _MANY_GHOSTS)


def _may_wrap(observation: Observation, bins: Bins, paths: Paths | None) -> bool:
    """No measurement tells a delay from one a period later, so this goes by what is plausible."""
    if observation.data:
        return observation.data.guard > (1 - EARLY) * bins.period
    if bins.period < _USUAL_GUARD * bins.count:
        return True
    if paths is None or not len(paths.delays):
        return False
    delays = paths.delays[paths.powers > paths.powers.max() / 100]
    return bool(((delays < -0.5) | (delays > _LATE * bins.period)).any())
