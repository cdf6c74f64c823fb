"""What every channel does with its rays: place the window, apply the channel and add noise."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from thzflow import AntennaFrame, InputError, Truth, TxFrame, param
from thzflow.phy import Array, Rays, Window, complex_normal, one_blas_thread, power
from thzflow_blocks.channels.budget import LinkBudget
from thzflow_blocks.origin import is_built_in

_HARMLESS_INTERFERENCE = 0.26
"""Against the noise. More costs over 1 dB of SNR."""
_PULSE_TAILS = 0.01
"""The share that the tails of rays within the guard may put past it, at the usual roll-offs."""


class Received(NamedTuple):
    out: AntennaFrame
    truth: Truth


class Channel(LinkBudget):
    """The channel is scaled to unit mean |H_ij|², as by a gain control, so that σ² = 1 / SNR."""

    model: Literal["subcarrier", "waveform"] = param(
        "subcarrier", doc="The paper's H[k] on each block, or linear convolution across blocks"
    )
    timing: Literal["aligned"] | None = param(
        None, doc="Sample on the strongest path; else delays are as they come"
    )

    @property
    def cut(self) -> int | None:
        """The tap at which the user has the response cut."""
        return None

    def trace(self) -> Rays:
        """This frame's rays, between isotropic antennas."""
        raise NotImplementedError

    def wiring_problems(self, chains: Mapping[str, Sequence[object]]) -> Iterator[str]:
        chain = chains.get("frame", ())
        names = [getattr(block, "name", "") for block in chain]
        if all(map(is_built_in, chain)) and names[-1:] == ["transmitter"]:
            padding = names.count("zero_pad") * (self.link.taps - 1)
            yield from self._length_problems(self.link.block_symbols + padding)

    @one_blas_thread()
    def process(self, frame: TxFrame) -> Received:
        link = self.link
        for problem in self._length_problems(frame.samples.shape[1]):
            raise InputError(problem)
        radiated = frame.samples @ frame.framing.precoders.swapaxes(1, 2)
        window = self._window()
        paths = window.rays.paths(link.frequencies_hz, link.rx_antennas * link.tx_antennas)
        if self.model == "waveform":
            response = window.response(self.cut)
            arriving, channel, gain = response.convolve(radiated), response.channel(), response.gain
            (early, late), interference = response.shares_outside(), response.interference()
            paths = paths.scaled(window.kept())
        else:
            channel = paths.channel(link.rx_array, link.tx_array, link.frequencies_hz)
            spectra = np.fft.fft(radiated, axis=1).swapaxes(0, 1) @ channel.swapaxes(1, 2)
            arriving, gain = np.fft.ifft(spectra.swapaxes(0, 1), axis=1), power(channel).mean()
            early, late = window.shares_outside()
            late *= not self.cut or self.cut > link.taps
            delays = window.rays.delays
            # The paper's model cuts precursors off, so only a whole ray that is early counts.
            interference = early * (delays.min().round(6) < 0)
            interference += late * (late > _PULSE_TAILS or delays.max().round(6) > link.taps - 1)
        if not 1e-290 < gain < 1e290:
            raise InputError(f"the channel's gain is {gain:g}. Check the distance and the carrier.")

        snr_db = self.report_budget(gain, frame.framing.baseband.shape[1])
        scale, variance = gain**-0.5, 10 ** (-snr_db / 10)
        arriving, noise = arriving * scale, self._noise(arriving.shape) * np.sqrt(variance)
        measured = self._measured_snr(arriving, noise)
        self.report(
            measured_snr_db=10 * np.log10(measured),
            before_window_percent=100 * early,
            past_guard_percent=100 * late,
        )
        self._judge(interference * measured)
        return Received(
            AntennaFrame(arriving + noise, frame.framing, variance),
            Truth(channel * scale, paths.scaled(scale)),
        )

    def _length_problems(self, length: int) -> Iterator[str]:
        if length != self.link.subcarriers:
            yield (
                f"blocks arrive with {length} samples, not {self.link.subcarriers}. "
                "Put one zero_pad before the channel."
            )

    def _window(self) -> Window:
        link, physical = self.link, self.model == "waveform"
        sizes = link.bandwidth, link.subcarriers, link.taps
        window = Window(self.trace(), link.rx_array, link.tx_array, *sizes)
        if self.timing == "aligned":
            window = window.aligned(at_centres=physical)
        elif physical:
            window = window.opened_in_time()
        return replace(window, rays=replace(window.rays, span=self.cut)) if self.cut else window

    def _noise(self, shape: tuple[int, ...]) -> Array:
        pilots = self.link.pilot_blocks
        return np.concatenate(
            [
                complex_normal(self.rng("pilot noise"), (pilots, *shape[1:])),
                complex_normal(self.rng("data noise"), (shape[0] - pilots, *shape[1:])),
            ]
        )

    def _measured_snr(self, signal: Array, noise: Array) -> float:
        """A data symbol's energy at one receive antenna, or a pilot's, over that of the noise."""
        link = self.link
        first = link.pilot_blocks if len(signal) > link.pilot_blocks else 0
        ratio = np.vdot(signal[first:], signal[first:]) / np.vdot(noise[first:], noise[first:])
        return max(float(ratio.real) * link.subcarriers / link.block_symbols, 1e-300)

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
