"""Whether a channel has a mode for each stream that is sent through it."""

import numpy as np

from thzflow.phy.factors import Factors
from thzflow.phy.linalg import Array
from thzflow.radio.channel.media import Medium
from thzflow.radio.frames import Framing
from thzflow.radio.link import Link

_WEAK = 0.01
"""Against the strongest mode. A mode above this lacks nothing but SNR."""
_ROUNDING = 1e-20
"""Against the strongest mode. Below this there is no mode, however weak the noise."""
_TRIED_BINS = 4


def lacks_modes(link: Link, framing: Framing, streams: int, medium: Medium, snr_db: float) -> bool:
    """Whether one user's last stream is left without a mode, in bins across the band.

    A mode is missing if it is far below the strongest, and under the noise even with ideal beams.
    """
    if streams == 1 or not link.data_blocks or _awaits_beams(link, framing):
        return False
    stream_snr = 10 ** (snr_db / 10) * link.tx.chains / streams
    noise = medium.gain / stream_snr
    used = np.flatnonzero(link.format.used)
    for some in np.array_split(used, min(_TRIED_BINS, len(used))):
        modes = _mode_powers(medium.channel, some[0])
        least = np.clip(noise, _ROUNDING * modes[0], _WEAK * modes[0])
        if np.count_nonzero(modes > least) >= streams:
            return False
    return True


def _awaits_beams(link: Link, framing: Framing) -> bool:
    """Whether a loop's beams still hop. Its designer has not chosen the number of streams yet."""
    precoders = framing.precoders[link.format.data]
    return link.data_beams == "steered" and not np.array_equal(precoders[0], precoders[-1])


def _mode_powers(channel: Factors, index: int) -> Array:
    """The squared singular values of one bin, the largest first."""
    one = slice(index, index + 1)
    rest = None if channel.rest is None else channel.rest[one]
    rows = Factors(channel.rx[one], channel.tx[one], rest).rows()
    return np.linalg.svd(rows[0], compute_uv=False) ** 2
