"""What the phases in a Q-D file mean.

NIST's generator (wigig-tools/qd-realization) writes π for each reflection of a specular path, and a
random phase for a diffuse one. The carrier's phase over the path's length is missing. Its later
fork for sensing adds that as +2π · length / wavelength, the conjugate of our convention, unless its
option `enablePhaseOutput` is off: then a specular path's phase is 0. No file says which it holds.
"""

from dataclasses import replace

import numpy as np

from thzflow.phy.linalg import Array
from thzflow.phy.propagation.traces.snapshot import Snapshot, travel_phase

_TOLERANCE = 0.05
"""Radians. Delays in single precision give the carrier's phase to about a tenth of this."""
_STRAIGHT = 0.01
"""Radians by which a straight path may bend."""
_FREE_SPACE = 0.9
"""The least amplitude, against Friis's, that counts as free space."""
_CLEAR_LEAD = 0.25
"""The share of all paths by which one reading must fit better to overrule the file's keys."""


def at_carrier(snapshots: list[Snapshot], carrier_hz: float, from_fork: bool) -> list[Snapshot]:
    """One link's snapshots, with the carrier's phase in each gain once, and with our sign."""
    if not any(len(each.gains) for each in snapshots):
        return snapshots
    holds_it = _holds_the_carriers_phase(snapshots, carrier_hz, from_fork)
    turned = []
    for each in snapshots:
        if holds_it:
            gains = each.gains.conj()
        else:
            gains = each.gains * np.exp(1j * travel_phase(each.delays, carrier_hz))
        turned.append(replace(each, gains=gains, direct=_direct_path(each, gains, carrier_hz)))
    return turned


def _holds_the_carriers_phase(
    snapshots: list[Snapshot], carrier_hz: float, from_fork: bool
) -> bool:
    phases = np.angle(np.concatenate([each.gains for each in snapshots]))
    travel = travel_phase(np.concatenate([each.delays for each in snapshots]), carrier_hz)
    lead = _share_of_half_turns(phases + travel) - _share_of_half_turns(phases)
    if not from_fork:
        return lead > _CLEAR_LEAD and len(phases) > 2  # One or two may fit by chance.
    zeros = max(np.count_nonzero(np.angle(each.gains) == 0) for each in snapshots)
    switched_off = not phases.any() or (zeros > 1 and lead <= 0)
    return not switched_off and lead > -_CLEAR_LEAD


def _direct_path(snapshot: Snapshot, gains: Array, carrier_hz: float) -> int | None:
    """The earliest path, if it has no reflection's phase.

    Two reflections have none either, so it must also run straight or have the loss of free space.
    """
    if not len(gains):
        return None
    first = int(snapshot.delays.argmin())
    delay = snapshot.delays[first]
    over_friis = gains[first] * 4 * np.pi * carrier_hz * delay
    over_friis *= np.exp(-1j * travel_phase(delay, carrier_hz))
    rx_azimuth, rx_zenith = snapshot.arrival[:, first]
    tx_azimuth, tx_zenith = snapshot.departure[:, first]
    # On a straight path the azimuths differ by π, and the zeniths add up to π.
    worst = max(np.cos(rx_azimuth - tx_azimuth), np.cos(rx_zenith + tx_zenith))
    straight = worst < -np.cos(_STRAIGHT)
    unreflected = abs(np.angle(over_friis)) < 1 and (straight or abs(over_friis) > _FREE_SPACE)
    return first if unreflected else None


def _share_of_half_turns(phases: Array) -> float:
    """The share that are multiples of π, as those of reflections alone are."""
    return float(np.mean(np.abs(np.sin(phases)) < _TOLERANCE))
