"""Where a frame's codewords lie among its bits."""

from functools import lru_cache

import numpy as np

from thzflow import Link, LinkEnd
from thzflow.phy import Array, ldpc_code


def encoded(link: Link, bits: Array) -> tuple[Array, Array | None]:
    """Random `bits` (N_d, N_p, N_s, b) made into codewords, and their messages (words, k, users).

    Each user has as many whole words as fit into its streams. The other bits stay as they are.
    """
    if not (link.code and bits.size):
        return bits, None
    code = ldpc_code(link.code)
    coded = bits.flatten()
    places = _places(link.tx, bits.shape, code.length)
    messages = coded[places[..., : code.message_bits]]
    coded[places] = code.encode(messages)
    return coded.reshape(bits.shape), np.moveaxis(messages, 0, 2)


def by_word(link: Link, values: Array, length: int) -> Array:
    """A value for each bit of a frame, (N_d, N_p, N_s, b), as (users, words, length)."""
    words: Array = values.ravel()[_places(link.tx, values.shape, length)]
    return words


@lru_cache(4)
def _places(end: LinkEnd, shape: tuple[int, ...], length: int) -> Array:
    """The interleaver spreads each word over all blocks, so that a faded block harms it little.

    The raw numbers of PCG64 are the same in every version of NumPy.
    """
    every = np.arange(np.prod(shape)).reshape(shape)
    own = np.array([part.ravel() for part in end.split(every, axis=2)])
    order = np.argsort(np.random.PCG64(0).random_raw(own.shape[1]))
    in_whole_words = order[: len(order) // length * length]
    return own[:, in_whole_words].reshape(len(own), -1, length)
