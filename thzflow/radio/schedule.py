"""The beams of one end through a frame: any block's weights, in any bin."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from thzflow.common.errors import InputError
from thzflow.phy.arrays.beams import by_subarray, wide_beams
from thzflow.phy.linalg import Array
from thzflow.radio.ends import LinkEnd
from thzflow.radio.link import Link
from thzflow.radio.pilot_beams import pilot_beams_named


@dataclass(frozen=True, eq=False)
class BeamSchedule:
    """The precoders or the combiners of every block of a frame.

    Phase shifters are the same at all frequencies. Steered beams may also lie behind delay lines,
    which turn each frequency in its own way. `framing.schedule(link)` and `frame.schedule(link)`
    give the schedule that a frame was sent and received with.
    """

    link: Link
    """The link that it serves"""
    end: Literal["tx", "rx"]
    """The end that it serves. A receiver applies the conjugates of its weights."""
    weights: Array
    """(blocks, antennas, chains): the phase shifters, as complex gains at the carrier"""
    delays: Array | None = None
    """(antennas, chains): the seconds of the delay lines that the data blocks pass through"""
    data: slice = field(default_factory=lambda: slice(None))
    """Which of the blocks carry data"""

    @classmethod
    def draw(
        cls,
        link: Link,
        end: Literal["tx", "rx"],
        rng: Callable[[str], np.random.Generator],
        steered: "BeamSchedule | None" = None,
    ) -> "BeamSchedule":
        """A new frame's beams. `rng` is a block's, and `steered` is from `Beams.schedule`.

        The pilots' beams come from link.pilot_beams. The data's are random unless they are steered.
        """
        own: LinkEnd = getattr(link, end)
        if steered is None:
            count = 1 if link.data_beams == "fixed" else link.data_blocks
            data = own.join(own.random_beams(count, link.phase_bits, rng("data beams")))
        else:
            data = steered.weights
        data = np.broadcast_to(data, (link.data_blocks, own.all_antennas, own.all_chains))
        weights = np.concatenate([_pilot_weights(link, end, rng("pilot beams")), data])
        if link.sync_symbols:
            weights = _with_preamble(link, end, weights)
        return cls(link, end, weights, steered.delays if steered else None, link.format.data)

    @property
    def is_flat(self) -> bool:
        """Whether every block has the same weights at all frequencies."""
        return self.delays is None

    def data_weights(self, offsets_hz: Array | None = None) -> Array:
        """The data blocks' weights in each bin, or at these offsets from the carrier.

        They broadcast to (N_d, frequencies, antennas, chains): an axis along which nothing changes
        may have the length 1.
        """
        weights = self.weights[self.data]
        if self.delays is None:
            return weights[:, None]
        if offsets_hz is None:
            offsets_hz = self.link.frequencies_hz - self.link.carrier
        turns = np.exp(-2j * np.pi * offsets_hz[:, None, None] * self.delays)
        if self.end == "rx":
            turns = turns.conj()
        return np.asarray(weights[:1, None] * turns)

    def of_antennas(self, antennas: slice, chains: slice = slice(None)) -> "BeamSchedule":
        """The schedule of some antennas and chains."""
        delays = None if self.delays is None else self.delays[antennas, chains]
        return replace(self, weights=self.weights[:, antennas, chains], delays=delays)

    def apply(self, samples: Array) -> Array:
        """A frame (blocks, samples, inputs) through the beams, as (blocks, samples, outputs).

        A transmitter leads from its chains to its antennas, and a receiver back.
        """
        result: Array = samples @ self._forward(self.weights)
        if self.delays is not None and self.link.data_blocks:
            layout = self.link.format
            spectra = np.fft.fft(layout.without_prefix(samples[self.data]), axis=1)
            by_bin = spectra.swapaxes(0, 1) @ self._forward(self.data_weights()[0])
            result[self.data] = layout.with_prefix(np.fft.ifft(by_bin.swapaxes(0, 1), axis=1))
        return result

    def apply_in_bins(self, spectra: Array, bins: slice) -> Array:
        """The same for the spectra (blocks, K, inputs), in some bins: (blocks, bins, outputs)."""
        result: Array = spectra[:, bins] @ self._forward(self.weights)
        if self.delays is not None and self.link.data_blocks:
            offsets = self.link.frequencies_hz[bins] - self.link.carrier
            weights = self._forward(self.data_weights(offsets)[0])
            by_bin = spectra[self.data, bins].swapaxes(0, 1) @ weights
            result[self.data] = by_bin.swapaxes(0, 1)
        return result

    def _forward(self, weights: Array) -> Array:
        """The matrices by which a row of inputs is multiplied."""
        return weights.conj() if self.end == "rx" else weights.swapaxes(-1, -2)


def _pilot_weights(link: Link, end: str, rng: np.random.Generator) -> Array:
    """(M, all antennas, all chains), from the link's source of pilot beams."""
    source = pilot_beams_named(link.pilot_beams)
    own: LinkEnd = getattr(link, end)
    method = source.precoders if end == "tx" else source.combiners
    beams = np.asarray(method(link, rng), complex)
    shared = (link.pilot_blocks, own.antennas, own.chains)
    each_its_own = (link.pilot_blocks, own.terminals, own.antennas, own.chains)
    if beams.shape not in (shared, each_its_own) or not np.isfinite(beams).all():
        raise InputError(
            f"the {method.__name__} of the pilot beams '{source.name}' must be finite and of shape "
            f"(M, antennas, chains) = {shared}, not {beams.shape}. Mend that method."
        )
    if beams.shape == shared:
        beams = beams[:, None]
    return own.join(beams)


def _with_preamble(link: Link, end: str, weights: Array) -> Array:
    """With the two fixed sets of wide beams, A and B, that the sync words are sent on.

    The transmitter's chains all have one beam, and the receiver's each their own. In B, each has
    the complement of what it has in A.
    """
    own: LinkEnd = getattr(link, end)
    choice = np.arange(own.chains) if end == "rx" else np.zeros(own.chains, int)
    wide = wide_beams(own.antennas, own.chains + 1)
    pair = np.stack([wide[:, choice], wide[:, choice ^ 1]])
    if own.connection == "subarray":
        pair = by_subarray(pair)
    word = link.format.word_blocks
    return np.concatenate([pair.repeat(2 * word, 0), weights, pair.repeat(word, 0)])
