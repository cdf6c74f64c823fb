"""Each user's own figure, beside the whole."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from thzflow import Link, Observation, Reading
from thzflow.phy import Array, Factors


@dataclass(frozen=True)
class Share:
    """Part `number` of so many equal `parts` of the transmitter's antennas or streams."""

    number: int = 0
    parts: int = 1

    def of(self, values: Array, axis: int) -> Array:
        """Its own part of an axis."""
        return values.take(np.flatnonzero(self.among(values.shape[axis])), axis)

    def among(self, count: int) -> Array:
        """Whether each of so many antennas or streams is its own."""
        own: Array = np.arange(count) * self.parts // count == self.number
        return own

    def of_channel(self, channel: Factors) -> Factors:
        """Its own columns of H."""
        if self.parts == 1:
            return channel
        tx = self.of(channel.tx, axis=1)
        paths = tx.any((0, 1))
        rest = None if channel.rest is None else self.of(channel.rest[:], axis=2)
        return Factors(channel.rx[..., paths], tx[..., paths], rest)


def with_shares(source: Link | Observation, measure: Callable[[Share], Reading]) -> Reading:
    """The reading of the whole, with each user's as a part if the `source` has several."""
    whole = measure(Share())
    users = source.users
    if users == 1:
        return whole
    parts = {f"user{user}": measure(Share(user, users)) for user in range(users)}
    return replace(whole, parts=parts)


def by_streams(
    link: Link, measure: Callable[[Array, Array], Reading], found: Array, sent: Array
) -> Reading:
    """A measure of two arrays whose third axis has the streams."""
    return with_shares(link, lambda share: measure(share.of(found, 2), share.of(sent, 2)))


def rates(source: Link | Observation, rate_of: Callable[[Array], float], streams: int) -> Reading:
    """The sum rate, and each user's own with the others as noise.

    `rate_of` gives the rate of the streams that a mask chooses, as if no others were sent.
    """
    whole = rate_of(np.ones(streams, bool))

    def own_rate(share: Share) -> Reading:
        others = ~share.among(streams)
        return Reading(whole - rate_of(others) if others.any() else whole)

    return with_shares(source, own_rate)
