"""The base of every channel: it places the window, applies the channel and adds noise."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from thzflow.common.errors import InputError
from thzflow.flow.params import param
from thzflow.phy.factors import Factors
from thzflow.phy.linalg import Array, complex_normal, power
from thzflow.phy.propagation.paths import Paths
from thzflow.phy.propagation.rays import Rays
from thzflow.phy.propagation.traces.snapshot import Snapshot
from thzflow.phy.propagation.window import Window
from thzflow.phy.threads import one_blas_thread
from thzflow.radio import wavefronts
from thzflow.radio.budget import LinkBudget
from thzflow.radio.frames import AntennaFrame, Truth, TxFrame

_HARMLESS_INTERFERENCE = 0.26
"""Against the noise. More costs over 1 dB of SNR."""
_PULSE_TAILS = 0.01
"""The share that the tails of rays within the guard may put past it, at the usual roll-offs."""
_KNOWN_BEFORE = {"transmitter", "zero_pad", "adc", "carrier_offset", "phase_noise", "tag", "delay"}
"""Blocks of which we know whether they pad."""


class Received(NamedTuple):
    out: AntennaFrame
    truth: Truth


@dataclass(frozen=True, eq=False)
class _Passage:
    """A frame after the channel, before scaling and noise. The last three are shares of power."""

    arriving: Array
    channel: Factors
    paths: Paths | None
    gain: float
    early: float
    late: float
    interference: float


class Channel(LinkBudget):
    """A channel block. Write `paths` or `matrix`; the SNR, the truth and the report come with it.

    Each frame's channel is scaled to unit mean |H_ij|², as by a gain control, so that σ² = 1 / SNR.
    """

    model: Literal["subcarrier", "waveform"] = param(
        "subcarrier", doc="The paper's H[k] on each block, or linear convolution across blocks"
    )
    timing: Literal["aligned"] | None = param(
        None, doc="Sample on the strongest path; else delays are as they come"
    )
    wavefront: Literal["plane", "spherical"] = param(
        "plane", doc="Spherical waves count the distance of each path from each antenna"
    )

    def paths(self) -> Snapshot:
        """This frame's paths between isotropic antennas. The earliest will fall on tap 0."""
        raise NotImplementedError

    def matrix(self) -> Array:
        """In place of paths: this frame's H, (K, N_R, N_T) in FFT order, or (N_R, N_T) if flat."""
        raise NotImplementedError

    def trace(self) -> Rays:
        """This frame's rays. Write this in place of `paths` if their gains depend on frequency."""
        return wavefronts.rays_of(self.paths(), self.link)

    @property
    def cut(self) -> int | None:
        """The tap at which the user has the response cut."""
        return None

    def problems(self) -> Iterator[tuple[str, str]]:
        yield from super().problems()
        if self._writes("matrix") == (self._writes("paths") or self._writes("trace")):
            yield "type", "a channel needs one of the methods paths and matrix. Write one."
        for key in ("model", "timing", "wavefront") if self._writes("matrix") else ():
            if (value := getattr(self, key)) != getattr(Channel, key):
                yield key, f"'{key}: {value}' needs paths, and this channel gives a matrix."

    def wiring_problems(self, chains: Mapping[str, Sequence[object]]) -> Iterator[str]:
        names = [getattr(block, "name", "") for block in chains.get("frame", ())]
        if set(names) <= _KNOWN_BEFORE and names[-1:] == ["transmitter"]:
            padding = names.count("zero_pad") * (self.link.taps - 1)
            yield from self._length_problems(self.link.block_symbols + padding)

    @one_blas_thread()
    def process(self, frame: TxFrame) -> Received:
        for problem in self._length_problems(frame.samples.shape[1]):
            raise InputError(problem)
        if self._writes("matrix"):
            passage = self._through_matrix(frame)
        elif self.model == "waveform":
            passage = self._through_taps(frame, self._window())
        else:
            passage = self._through_bins(frame, self._window())
        if not 1e-290 < (gain := passage.gain) < 1e290:
            raise InputError(f"the channel's gain is {gain:g}. Check the distance and the carrier.")

        link, snr_db = self.link, self._report_budget(gain, frame.framing.baseband.shape[1])
        scale, variance = gain**-0.5, 10 ** (-snr_db / 10)
        samples = np.multiply(passage.arriving, scale, out=passage.arriving)
        measured = self._add_noise(samples, variance)
        radii = link.rx_array.radius + link.tx_array.radius
        self.report(
            measured_snr_db=10 * np.log10(measured),
            before_window_percent=100 * passage.early,
            past_guard_percent=100 * passage.late,
            rayleigh_distance_m=float(wavefronts.rayleigh_distance(link, radii)),
        )
        self._judge(passage.interference * measured)
        return Received(
            AntennaFrame(samples, frame.framing, variance),
            Truth(passage.channel * scale, passage.paths and passage.paths.scaled(scale)),
        )

    def _writes(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Channel, method)

    def _through_taps(self, frame: TxFrame, window: Window) -> _Passage:
        link, response = self.link, window.response(self.cut)
        paths = window.rays.paths(link.frequencies_hz, link.rx_antennas * link.tx_antennas)
        return _Passage(
            response.convolve(frame.samples @ frame.framing.precoders.swapaxes(1, 2)),
            Factors.of(response.channel()),
            paths.scaled(window.kept()),
            response.gain,
            *response.shares_outside(),
            response.interference(),
        )

    def _through_bins(self, frame: TxFrame, window: Window) -> _Passage:
        link, delays = self.link, window.rays.delays
        paths = window.rays.paths(link.frequencies_hz, link.rx_antennas * link.tx_antennas)
        channel = paths.factors(link.rx_array, link.tx_array, link.frequencies_hz)
        early, late = window.shares_outside()
        late *= not self.cut or self.cut > link.taps
        # The paper's model cuts precursors off, so only a whole ray that is early counts.
        interference = early * (delays.min().round(6) < 0)
        interference += late * (late > _PULSE_TAILS or delays.max().round(6) > link.taps - 1)
        gain = channel.energies.sum() / np.prod(channel.shape)
        return _Passage(_circular(channel, frame), channel, paths, gain, early, late, interference)

    def _through_matrix(self, frame: TxFrame) -> _Passage:
        link, matrix = self.link, np.asarray(self.matrix(), complex)
        shape = link.subcarriers, link.rx_antennas, link.tx_antennas
        if matrix.shape not in (shape, shape[1:]) or not np.isfinite(matrix).all():
            message = f"must be finite and of shape (K, N_R, N_T) = {shape}, not {matrix.shape}."
            raise InputError(f"its matrix {message}")
        channel = Factors.of(np.broadcast_to(matrix, shape))
        profile = sum(
            power(np.fft.ifft(row, axis=0)).sum(1)
            for row in np.broadcast_to(matrix, shape).swapaxes(0, 1)
        )
        gain = float(np.sum(profile)) / (shape[1] * shape[2])
        late = float(np.sum(np.asarray(profile)[link.taps :]) / (np.sum(profile) or 1))
        interference = late * (late > _PULSE_TAILS)
        return _Passage(_circular(channel, frame), channel, None, gain, 0.0, late, interference)

    def _length_problems(self, length: int) -> Iterator[str]:
        if length != self.link.subcarriers:
            yield (
                f"blocks arrive with {length} samples, not {self.link.subcarriers}. "
                "Put one zero_pad before the channel."
            )

    def _rays(self) -> Rays:
        rays, link = self.trace(), self.link
        if self.wavefront == "spherical":
            return wavefronts.as_spherical_waves(rays, link)
        if wavefronts.is_well_inside(rays, link):
            self.report_warning(
                "a source is well inside the Rayleigh distance, where waves are not plane. "
                "Set wavefront: spherical."
            )
        return wavefronts.as_plane_waves(rays, link)

    def _window(self) -> Window:
        link, physical = self.link, self.model == "waveform"
        sizes = link.bandwidth, link.subcarriers, link.taps
        window = Window(self._rays(), link.rx_array, link.tx_array, *sizes)
        if self.timing == "aligned":
            window = window.aligned(at_centres=physical)
        elif physical:
            window = window.opened_in_time()
        return replace(window, rays=replace(window.rays, span=self.cut)) if self.cut else window

    def _add_noise(self, samples: Array, variance: float) -> float:
        """Gives a data symbol's energy at one receive antenna, or a pilot's, over the noise's."""
        link, ratio = self.link, 0.0
        parts = np.split(samples, [link.pilot_blocks])
        for part, purpose in zip(parts, ("pilot noise", "data noise"), strict=True):
            if len(part):
                noise = complex_normal(self.rng(purpose), part.shape)
                noise *= np.sqrt(variance)
                ratio = np.vdot(part, part).real / np.vdot(noise, noise).real
                part += noise
        return max(float(ratio) * link.subcarriers / link.block_symbols, 1e-300)

    def _judge(self, interference_to_noise: float) -> None:
        """Warn if what falls outside the guard matters, given its level at one antenna."""
        link = self.link
        combining = link.rx_antennas if link.data_beams == "steered" else 1
        if interference_to_noise * combining <= _HARMLESS_INTERFERENCE:
            return
        effect = (
            "interferes with other blocks and limits the result, even with perfect knowledge"
            if self.model == "waveform"
            else "would limit a real link, but the subcarrier model lets none of it interfere"
        )
        check = "try timing: aligned" if self.model == "waveform" else "set model: waveform"
        self.report_warning(
            f"power that arrives before the window or past the guard {effect}. "
            f"Raise link.taps, or {check}."
        )


def _circular(channel: Factors, frame: TxFrame) -> Array:
    """Each block through H[k] in each bin, (blocks, K, N_R)."""
    spectra, precoders = np.fft.fft(frame.samples, axis=1), frame.framing.precoders.swapaxes(1, 2)
    bins, rx, tx = channel.shape
    arriving = np.empty((len(spectra), bins, rx), complex)
    for some, part in channel.in_parts(len(spectra) * max(rx, tx)):
        radiated = (spectra[:, some] @ precoders).transpose(1, 2, 0)
        arriving[:, some] = (part @ radiated).transpose(2, 0, 1)
    return np.fft.ifft(arriving, axis=1, out=arriving)
