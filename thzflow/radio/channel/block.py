"""The base of every channel block. It asks for the paths, and leads a frame through the stages."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from thzflow.common.errors import InputError
from thzflow.flow.declare.params import param
from thzflow.phy.linalg import Array
from thzflow.phy.propagation.rays import Rays
from thzflow.phy.propagation.traces.snapshot import Snapshot
from thzflow.phy.propagation.window import Window
from thzflow.phy.threads import one_blas_thread
from thzflow.radio import wavefronts
from thzflow.radio.channel.arrival import Arrival, Transmission, add_noise, superposed
from thzflow.radio.channel.budget import LinkBudget
from thzflow.radio.channel.media import GivenMatrix, ImperfectArrays, Medium, RaysByBin, RaysInTime
from thzflow.radio.channel.modes import lacks_modes
from thzflow.radio.channel.radiation import Radiation, radiate
from thzflow.radio.frames import AntennaFrame, Truth, TxFrame
from thzflow.radio.released import as_stated
from thzflow.radio.traits import Trait, is_declared

_HARMLESS_INTERFERENCE = 0.26
"""Against the noise. More costs over 1 dB of SNR."""
_OUTSIDE_THE_GUARD = "power that arrives before the window or past the guard "
_WHAT_FOLLOWS = {
    "waveform": "interferes with other blocks and limits the result, even with perfect knowledge. "
    "Raise link.taps, or try timing: aligned.",
    "subcarrier": "would limit a real link, but the subcarrier model lets none of it interfere. "
    "Raise link.taps, or set model: waveform.",
}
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
    With several users, the method is called once for each. `link.tx.array` is one user's array.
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
        gives_matrix = self._writes("matrix")
        gives_paths = self._writes("paths") or self._writes("trace")
        if gives_matrix == gives_paths:
            yield "type", "a channel needs one of the methods paths and matrix. Write one."
        for key in ("model", "timing", "wavefront"):
            value = getattr(self, key)
            if gives_matrix and value != getattr(Channel, key):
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
        if self.user:
            purpose += f"\0user {self.user}"
        return super().rng(purpose, block=block, frame=frame)

    @one_blas_thread()
    def process(self, frame: TxFrame) -> Received:
        for problem in self._length_problems(frame.samples.shape[1]):
            raise InputError(problem)
        if len(frame.samples) != len(frame.framing.precoders):
            raise InputError(_NO_PREAMBLE)

        radiation = radiate(self.link, frame)
        arrival = superposed(self._transmissions(frame, radiation))
        measured_snr = add_noise(self.link, arrival, self.rng)

        self._report_arrival(arrival, measured_snr)
        received = AntennaFrame(arrival.samples, frame.framing, arrival.noise_variance)
        return Received(received, Truth(arrival.channel, arrival.paths))

    @classmethod
    def _link_as_seen(cls, link: Any) -> Any:
        return as_stated(link)

    def _writes(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Channel, method)

    def _transmissions(self, frame: TxFrame, radiation: Radiation) -> list[Transmission]:
        """Each user's part of the frame, through a medium of its own."""
        tx = self.link.tx
        own_chains = frame.samples.shape[2] // tx.terminals
        streams = frame.framing.baseband.shape[1] // tx.terminals
        transmissions = []
        for user in range(tx.terminals):
            self.user = user
            antennas = slice(user * tx.antennas, (user + 1) * tx.antennas)
            chains = slice(user * own_chains, (user + 1) * own_chains)
            medium = self._medium()
            if frame.antenna_errors is not None:
                rx_errors, tx_errors = frame.antenna_errors
                medium = ImperfectArrays(medium, rx_errors, tx_errors[antennas])
            samples = medium.carry(radiation.part(antennas, chains))
            snr_db = self._report_budget(medium.gain, streams, medium.sampled)
            if lacks_modes(self.link, frame.framing, streams, medium, snr_db):
                self.report_warning(_FEW_MODES)
            transmissions.append(Transmission(medium, samples, snr_db))
        self.user = 0
        if tx.terminals > 1:
            self.report(**{f"user{i}_snr_db": each.snr_db for i, each in enumerate(transmissions)})
        return transmissions

    def _medium(self) -> Medium:
        """The present user's, in this frame."""
        medium: Medium
        if self._writes("matrix"):
            medium = GivenMatrix(self.link, self._checked_matrix())
        elif self.model == "waveform":
            medium = RaysInTime(self.link, self._window(), self.cut)
        else:
            medium = RaysByBin(self.link, self._window(), self.cut)
        if not 1e-290 < medium.gain < 1e290:
            remedy = (
                "Check the distance, the carrier, and that no element has a null on every path."
            )
            raise InputError(f"the channel's gain is {medium.gain:g}. {remedy}")
        return medium

    def _checked_matrix(self) -> Array:
        matrix = np.asarray(self.matrix(), complex)
        shape = (self.link.subcarriers, self.link.rx.antennas, self.link.tx.antennas)
        if matrix.shape not in (shape, shape[1:]) or not np.isfinite(matrix).all():
            message = f"must be finite and of shape (K, N_R, N_T) = {shape}, not {matrix.shape}."
            raise InputError(f"its matrix {message}")
        return np.broadcast_to(matrix, shape)

    def _rays(self) -> Rays:
        rays = self.trace()
        if self.wavefront == "spherical":
            return wavefronts.as_spherical_waves(rays, self.link)
        if wavefronts.is_well_inside(rays, self.link):
            self.report_warning(
                "a source is well inside the Rayleigh distance, where waves are not plane. "
                "Set wavefront: spherical."
            )
        return wavefronts.as_plane_waves(rays, self.link)

    def _window(self) -> Window:
        """The rays, with the receiver's window placed among them."""
        link = self.link
        window = Window(
            rays=self._rays(),
            rx_array=link.rx.array,
            tx_array=link.tx.array,
            bandwidth=link.bandwidth,
            bins=link.subcarriers,
            taps=link.taps,
            prefixed=link.format.ofdm,
        )
        if self.timing == "aligned":
            window = window.aligned(at_centres=self.model == "waveform")
        elif self.model == "waveform":
            window = window.opened_in_time()
        if self.cut:
            window = replace(window, rays=replace(window.rays, span=self.cut))
        return window

    def _length_problems(self, length: int) -> Iterator[str]:
        wanted = self.link.format.block_samples
        if length != wanted:
            guard = "cyclic_prefix" if self.link.format.ofdm else "zero_pad"
            remedy = f"Put one {guard} before the channel."
            yield f"blocks arrive with {length} samples, not {wanted}. {remedy}"

    def _report_arrival(self, arrival: Arrival, measured_snr: float) -> None:
        link = self.link
        radii = link.rx.array.radius + link.tx.array.radius
        self.report(
            measured_snr_db=10 * np.log10(measured_snr),
            before_window_percent=100 * arrival.spill.early,
            past_guard_percent=100 * arrival.spill.late,
            rayleigh_distance_m=float(wavefronts.rayleigh_distance(link, radii)),
        )
        interference_to_noise = arrival.spill.interference * measured_snr
        if link.data_beams == "steered":
            interference_to_noise *= link.rx.antennas
        if interference_to_noise > _HARMLESS_INTERFERENCE:
            self.report_warning(_OUTSIDE_THE_GUARD + _WHAT_FOLLOWS[self.model])
