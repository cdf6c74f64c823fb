"""The last stage: bring all transmitters to their levels, add them up, and add the noise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from thzflow.phy.factors import Factors, side_by_side
from thzflow.phy.linalg import Array, complex_normal
from thzflow.phy.propagation.paths import Paths, paths_of_users
from thzflow.radio.channel.media import Medium, Spill
from thzflow.radio.link import Link


@dataclass(frozen=True, eq=False)
class Transmission:
    """One transmitter's `medium`, the `samples` that come out of it, and the SNR that is due."""

    medium: Medium
    samples: Array
    snr_db: float


@dataclass(frozen=True, eq=False)
class Arrival:
    """The `samples` (blocks, samples, N_R) at the receive antennas, and what they came through.

    The channel has a mean |H_ij|² of 1, as behind a gain control.
    """

    samples: Array
    channel: Factors
    paths: Paths | None
    spill: Spill
    noise_variance: float


def superposed(transmissions: Sequence[Transmission]) -> Arrival:
    """All at once. This uses up their samples.

    They share the noise, so one that is received above their mean SNR has more gain.
    """
    snrs_db = np.array([each.snr_db for each in transmissions])
    levels = 10 ** ((snrs_db - snrs_db.max()) / 10)
    variance = float(10 ** (-snrs_db.max() / 10) / levels.mean())
    levels /= levels.mean()

    channels = []
    paths = []
    for each, level in zip(transmissions, levels, strict=True):
        factor = (each.medium.gain / level) ** -0.5
        np.multiply(each.samples, factor, out=each.samples)
        channels.append(each.medium.channel * factor)
        if each.medium.paths:
            paths.append(each.medium.paths.scaled(factor))

    first, *others = transmissions
    if not others:
        own = paths[0] if paths else None
        return Arrival(first.samples, channels[0], own, first.medium.spill, variance)
    spills = np.average([each.medium.spill for each in transmissions], axis=0, weights=levels)
    return Arrival(
        samples=np.sum([each.samples for each in transmissions], axis=0),
        channel=side_by_side(channels),
        paths=paths_of_users(paths) if paths else None,
        spill=Spill._make(spills.tolist()),
        noise_variance=variance,
    )


def add_noise(link: Link, arrival: Arrival, rng: Callable[[str], np.random.Generator]) -> float:
    """Add it in place. Gives a data symbol's energy at one antenna, or a pilot's, over the noise's.

    The pilots' noise has random numbers of its own, so it does not depend on the data's length.
    """
    pilots, data = np.split(arrival.samples, [link.format.data.start])
    ratio = 0.0
    for part, purpose in (pilots, "pilot noise"), (data, "data noise"):
        if len(part):
            noise = complex_normal(rng(purpose), part.shape)
            noise *= np.sqrt(arrival.noise_variance)
            ratio = np.vdot(part, part).real / np.vdot(noise, noise).real
            part += noise
    return max(float(ratio) * link.subcarriers / link.block_symbols, 1e-300)
