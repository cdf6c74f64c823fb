"""The base of every channel: it places the window, applies the channel and adds noise."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from thzflow.common.errors import InputError
from thzflow.flow.declare.params import param
from thzflow.phy.linalg import Array, complex_normal
from thzflow.phy.propagation.rays import Rays
from thzflow.phy.propagation.traces.snapshot import Snapshot
from thzflow.phy.propagation.window import Window
from thzflow.phy.threads import one_blas_thread
from thzflow.radio import wavefronts
from thzflow.radio.channel.budget import LinkBudget
from thzflow.radio.channel.media import (
    Passage,
    of_user,
    radiated,
    through_bins,
    through_matrix,
    through_taps,
    together,
)
from thzflow.radio.channel.modes import lacks_modes
from thzflow.radio.frames import AntennaFrame, Truth, TxFrame
from thzflow.radio.released import as_stated
from thzflow.radio.traits import Trait, is_declared

_HARMLESS_INTERFERENCE = 0.26
"""Against the noise. More costs over 1 dB of SNR."""
_FEW_MODES = (
    "the channel has fewer modes than streams, so no receiver can part the streams, and they "
    "have errors even with perfect knowledge. Lower link.streams, or add paths."
)
_NO_PREAMBLE = "the frame lacks its sync words. Add a preamble, or set link.sync_symbols to null."


class Received(NamedTuple):
    out: AntennaFrame
    truth: Truth


class Channel(LinkBudget):
    """A channel block. Write `paths` or `matrix`; the SNR, the truth and the report come with it.

    Each frame's channel is scaled to unit mean |H_ij|², as by a gain control, so that σ² = 1 / SNR.
    With several users, the method is called once for each, and `link` has one user's array.
    """

    user = 0
    """The user whose channel is being asked for"""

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
        if self.model == "waveform" and self.link.delay_lines:
            reason = "delay lines are modelled in each bin, and not in the waveform."
            yield "model", f"{reason} Set model: subcarrier, or link.delay_lines to null."

    def wiring_problems(self, chains: Mapping[str, Sequence[object]]) -> Iterator[str]:
        guards = 0
        has_preamble = False
        for block in chains.get("frame", ()):
            if not is_declared(block):
                return  # It may do anything to the frame.
            if Trait.ADDS_GUARD.found_in(block):
                guards += 1
            if Trait.ADDS_PREAMBLE.found_in(block):
                has_preamble = True
            if Trait.MAKES_FRAMES.found_in(block):
                spare = (guards - 1) * (self.link.taps - 1)
                yield from self._length_problems(self.link.format.block_samples + spare)
                if self.link.sync_symbols and not has_preamble:
                    yield _NO_PREAMBLE
                return

    def rng(
        self, purpose: str = "", *, block: str | None = None, frame: int | None = None
    ) -> np.random.Generator:
        """As any block's, and different for each user."""
        purpose += f"\0user {self.user}" * bool(self.user)
        return super().rng(purpose, block=block, frame=frame)

    @one_blas_thread()
    def process(self, frame: TxFrame) -> Received:
        for problem in self._length_problems(frame.samples.shape[1]):
            raise InputError(problem)
        if len(frame.samples) != len(frame.framing.precoders):
            raise InputError(_NO_PREAMBLE)
        passage, variance = self._through_the_air(frame)
        passage = passage.through_antennas(frame.antenna_errors)
        measured = self._add_noise(passage.arriving, variance)
        self._report_passage(passage, measured)
        arriving = AntennaFrame(passage.arriving, frame.framing, variance)
        return Received(arriving, Truth(passage.channel, passage.paths))

    @classmethod
    def _link_as_seen(cls, link: Any) -> Any:
        return as_stated(link)

    def _writes(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Channel, method)

    def _through_the_air(self, frame: TxFrame) -> tuple[Passage, float]:
        """What arrives of all users, at their SNRs, and the variance of the noise that is due."""
        link, passages, snrs = self.link, [], []
        for self.user in range(link.users):
            own = of_user(radiated(frame), self.user, link.users)
            passages.append(self._passage(own))
            if not 1e-290 < (gain := passages[-1].gain) < 1e290:
                message = f"the channel's gain is {gain:g}. Check the distance and the carrier."
                raise InputError(message)
            streams = own.framing.baseband.shape[1]
            snrs.append(self._report_budget(gain, streams, passages[-1].sampled))
            if lacks_modes(link, own.framing, passages[-1], snrs[-1]):
                self.report_warning(_FEW_MODES)
        self.user = 0
        if link.users > 1:
            self.report(**{f"user{user}_snr_db": snr for user, snr in enumerate(snrs)})

        # All users share the noise, so one that is received above their mean SNR has more gain.
        levels = 10 ** ((np.array(snrs) - max(snrs)) / 10)
        variance, levels = 10 ** (-max(snrs) / 10) / float(levels.mean()), levels / levels.mean()
        pairs = zip(passages, levels, strict=True)
        scaled = [each.scaled((each.gain / level) ** -0.5) for each, level in pairs]
        return together(scaled), variance

    def _report_passage(self, passage: Passage, measured: float) -> None:
        link = self.link
        radii = link.rx_array.radius + link.tx_array.radius
        self.report(
            measured_snr_db=10 * np.log10(measured),
            before_window_percent=100 * passage.early,
            past_guard_percent=100 * passage.late,
            rayleigh_distance_m=float(wavefronts.rayleigh_distance(link, radii)),
        )
        self._judge(passage.interference * measured)

    def _passage(self, frame: TxFrame) -> Passage:
        link = self.link
        if not self._writes("matrix"):
            through = through_taps if self.model == "waveform" else through_bins
            return through(link, frame, self._window(), self.cut)
        matrix = np.asarray(self.matrix(), complex)
        shape = link.subcarriers, link.rx_antennas, link.tx_antennas
        if matrix.shape not in (shape, shape[1:]) or not np.isfinite(matrix).all():
            message = f"must be finite and of shape (K, N_R, N_T) = {shape}, not {matrix.shape}."
            raise InputError(f"its matrix {message}")
        return through_matrix(link, frame, np.broadcast_to(matrix, shape))

    def _length_problems(self, length: int) -> Iterator[str]:
        if length != (wanted := self.link.format.block_samples):
            guard = "cyclic_prefix" if self.link.format.ofdm else "zero_pad"
            remedy = f"Put one {guard} before the channel."
            yield f"blocks arrive with {length} samples, not {wanted}. {remedy}"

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
        sizes = link.bandwidth, link.subcarriers, link.taps, link.format.ofdm
        window = Window(self._rays(), link.rx_array, link.tx_array, *sizes)
        if self.timing == "aligned":
            window = window.aligned(at_centres=physical)
        elif physical:
            window = window.opened_in_time()
        return replace(window, rays=replace(window.rays, span=self.cut)) if self.cut else window

    def _add_noise(self, samples: Array, variance: float) -> float:
        """Gives a data symbol's energy at one receive antenna, or a pilot's, over the noise's."""
        link, ratio = self.link, 0.0
        parts = np.split(samples, [link.format.data.start])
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
