"""The phase-shifter settings of a frame, at either end."""

from collections.abc import Callable, Iterator

import numpy as np

from thzflow import Beams, Block, Link
from thzflow.phy import Array, Factors, by_subarray, hermitian, random_beams, wide_beams

Draws = Callable[[str], np.random.Generator]
"""A block's random numbers in one frame, for each purpose."""


class BeamBlock(Block):
    """A block with phase shifters, and an optional input `beams` that steers them."""

    def needs(self) -> Iterator[str]:
        if self.link.data_beams == "steered":
            yield "beams"

    def usable(self, beams: Beams | None) -> Beams | None:
        """The fed-back beams, if the link steers and has not changed since their design."""
        link = self.link
        if not beams or link.data_beams != "steered":
            return None
        shapes = (link.tx_antennas, link.tx_chains), (link.rx_antennas, link.rx_chains)
        delayed = beams.tx_delays is not None or beams.rx_delays is not None
        fits = (beams.precoder.shape, beams.combiner.shape) == shapes
        return beams if fits and (link.delay_lines or not delayed) else None


def precoders_of(link: Link, rng: Draws, steered: Array | None = None) -> Array:
    """Random beams for each pilot block, then the data's: (blocks, N_T, N_RF)."""
    shape = link.users, link.tx_antennas // link.users, link.tx_chains // link.users
    beams = _frame_beams(link, rng, shape, link.tx_connection, steered)
    return _with_words(link, beams, np.zeros(link.tx_chains, int), link.tx_connection)


def combiners_of(link: Link, rng: Draws, steered: Array | None = None) -> Array:
    """The same at the receiver, (blocks, N_R, N_RF)."""
    shape = 1, link.rx_antennas, link.rx_chains
    beams = _frame_beams(link, rng, shape, link.rx_connection, steered)
    return _with_words(link, beams, np.arange(link.rx_chains), link.rx_connection)


def stream_gains(link: Link, beams: Beams, channel: Factors) -> Array:
    """GᴴG in each bin, (K, N_s, N_s), where G leads from the streams to the whitened RF chains.

    Its diagonal is the power that the receiver catches of each stream.
    """
    precoder = beams.precoder
    if beams.tx_delays is not None:
        precoder = precoder * link.turns(beams.tx_delays)
    combiner = beams.combiner
    if beams.rx_delays is not None:
        combiner = combiner * link.turns(beams.rx_delays).conj()
    combined = hermitian(combiner) @ (channel @ (precoder @ beams.baseband))
    whitening = np.linalg.pinv(hermitian(combiner) @ combiner, 1e-10, hermitian=True)
    gains: Array = hermitian(combined) @ whitening @ combined
    return gains


def block_diagonal(parts: Array) -> Array:
    """Each user's matrix (..., U, N, R) on the diagonal of one, (..., U·N, U·R)."""
    *front, users, rows, columns = parts.shape
    spread = parts[..., None, :] * np.eye(users)[:, None, :, None] if users > 1 else parts
    return spread.reshape(*front, users * rows, users * columns)


def _with_words(link: Link, beams: Array, choice: Array, connection: str) -> Array:
    """With the fixed beams of a preamble: in A each chain's `choice`, and in B its complement."""
    if not link.sync_symbols:
        return beams
    wide = wide_beams(beams.shape[1], len(choice) + 1)
    pair = np.stack([wide[:, choice], wide[:, choice ^ 1]])
    pair, word = by_subarray(pair) if connection == "subarray" else pair, link.format.word_blocks
    return np.concatenate([pair.repeat(2 * word, 0), beams, pair.repeat(word, 0)])


def _frame_beams(
    link: Link, rng: Draws, shape: tuple[int, int, int], connection: str, steered: Array | None
) -> Array:
    users, antennas, chains = shape

    def draw(purpose: str, count: int) -> Array:
        beams = random_beams(rng(purpose), (count * users, antennas, chains), link.phase_bits)
        beams = by_subarray(beams) if connection == "subarray" else beams
        return block_diagonal(beams.reshape(count, *shape))

    count = 1 if link.data_beams == "fixed" else link.data_blocks
    data = draw("data beams", count) if steered is None else steered
    data = np.broadcast_to(data, (link.data_blocks, users * antennas, users * chains))
    return np.concatenate([draw("pilot beams", link.pilot_blocks), data])
