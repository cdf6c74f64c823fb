"""A frame's way through a channel, before it is scaled and noise is added."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from thzflow.phy.factors import Factors, by_antenna, in_parts, side_by_side
from thzflow.phy.linalg import Array, power
from thzflow.phy.propagation.paths import Paths, paths_of_users
from thzflow.phy.propagation.window import Window
from thzflow.radio.frames import Framing, TxFrame
from thzflow.radio.link import Link

_PULSE_TAILS = 0.01
"""The share that the tails of rays within the guard may put past it, at the usual roll-offs."""


@dataclass(frozen=True, eq=False)
class Passage:
    """What arrives, and the channel that it came through. The last four are shares of power."""

    arriving: Array
    channel: Factors
    paths: Paths | None
    gain: float
    early: float
    late: float
    interference: float
    sampled: float = 1.0
    """What the samples catch of one user's paths. A matrix is given as sampled, and loses none."""

    def scaled(self, factor: float) -> "Passage":
        """For a channel `factor` times as large. This uses up `arriving`."""
        arriving = np.multiply(self.arriving, factor, out=self.arriving)
        return replace(
            self,
            arriving=arriving,
            channel=self.channel * factor,
            paths=self.paths and self.paths.scaled(factor),
            gain=self.gain * factor**2,
        )

    def through_antennas(self, errors: tuple[Array, Array] | None) -> "Passage":
        """With each end's errors in the channel. What arrives has the transmitter's already."""
        if errors is None:
            return self
        return replace(
            self, arriving=self.arriving * errors[0], channel=by_antenna(self.channel, *errors)
        )


def radiated(frame: TxFrame) -> TxFrame:
    """The frame with the beams that its antennas really make."""
    if frame.antenna_errors is None:
        return frame
    precoders = frame.framing.precoders * frame.antenna_errors[1][:, None]
    return replace(frame, framing=replace(frame.framing, precoders=precoders))


def through_taps(link: Link, frame: TxFrame, window: Window, cut: int | None) -> Passage:
    """Linear convolution, across the blocks."""
    response = window.response(cut)
    paths = window.rays.paths(link.frequencies_hz, link.rx_antennas * link.tx_antennas)
    return Passage(
        response.convolve(frame.samples @ frame.framing.precoders.swapaxes(1, 2)),
        Factors.of(response.channel()),
        paths.scaled(window.kept()),
        response.gain,
        *response.shares_outside(),
        response.interference(),
        window.sampled_share(cut),
    )


def through_bins(link: Link, frame: TxFrame, window: Window, cut: int | None) -> Passage:
    """The paper's model: each block alone through H[k]."""
    delays = window.rays.delays
    paths = window.rays.paths(link.frequencies_hz, link.rx_antennas * link.tx_antennas)
    channel = paths.factors(link.rx_array, link.tx_array, link.frequencies_hz)
    early, late = window.shares_outside()
    late *= not cut or cut > link.taps
    # The paper's model cuts precursors off, so only a whole ray that is early counts.
    interference = early * (delays.min().round(6) < 0)
    interference += late * (late > _PULSE_TAILS or delays.max().round(6) > link.taps - 1)
    gain = channel.energies.sum() / np.prod(channel.shape)
    unsampled = power(window.rays.amplitude(link.frequencies_hz)).mean(0).sum()
    caught = paths.powers.sum() / (link.rx_antennas * link.tx_antennas)
    sampled = float(caught / (unsampled or 1))
    arriving = _circular(link, channel, frame)
    return Passage(arriving, channel, paths, gain, early, late, interference, sampled)


def through_matrix(link: Link, frame: TxFrame, matrix: Array) -> Passage:
    """The same for a given H, (K, N_R, N_T)."""
    channel = Factors.of(matrix)
    profile = np.sum([power(np.fft.ifft(row, axis=0)).sum(1) for row in matrix.swapaxes(0, 1)], 0)
    gain = float(profile.sum()) / matrix[0].size
    late = float(profile[link.taps :].sum() / (profile.sum() or 1))
    interference = late * (late > _PULSE_TAILS)
    return Passage(_circular(link, channel, frame), channel, None, gain, 0.0, late, interference)


def of_user(frame: TxFrame, user: int, users: int) -> TxFrame:
    """What one user sends."""
    if users == 1:
        return frame

    def own(values: Array, *axes: int) -> Array:
        for axis in axes:
            values = np.split(values, users, axis)[user]
        return values

    whole = frame.framing
    parts = own(whole.pilots, 2), own(whole.precoders, 1, 2), own(whole.baseband, 0, 1)
    delays = None if whole.delays is None else own(whole.delays, 0, 1)
    return replace(frame, samples=own(frame.samples, 2), framing=Framing(*parts, delays))


def together(users: Sequence[Passage]) -> Passage:
    """The passages of all users at once."""
    if len(users) == 1:
        return users[0]
    paths, gains = [each.paths for each in users if each.paths], [each.gain for each in users]
    shares = [(each.early, each.late, each.interference) for each in users]
    return Passage(
        np.sum([each.arriving for each in users], 0),
        side_by_side([each.channel for each in users]),
        paths_of_users(paths) if paths else None,
        float(np.mean(gains)),
        *np.average(shares, 0, gains).tolist(),
    )


def _circular(link: Link, channel: Factors, frame: TxFrame) -> Array:
    """Each block through H[k] in each bin, (blocks, samples, N_R)."""
    layout, framing = link.format, frame.framing
    spectra = np.fft.fft(layout.without_prefix(frame.samples), axis=1)
    precoders, (bins, rx, tx) = framing.precoders.swapaxes(1, 2), channel.shape
    arriving = np.empty((len(spectra), bins, rx), complex)
    for some, part in in_parts(channel, len(spectra) * max(rx, tx)):
        radiated = (spectra[:, some] @ precoders).transpose(1, 2, 0)
        if framing.delays is not None and link.data_blocks:
            steered = framing.precoders[layout.data][0] * link.turns(framing.delays)[some]
            radiated[..., layout.data] = steered @ spectra[layout.data, some].transpose(1, 2, 0)
        arriving[:, some] = (part @ radiated).transpose(2, 0, 1)
    return layout.with_prefix(np.fft.ifft(arriving, axis=1, out=arriving))
