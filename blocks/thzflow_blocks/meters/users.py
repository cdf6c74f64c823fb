"""Each user's own figure, beside the whole."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from thzflow import Reading
from thzflow.phy import Array


def with_users(whole: Reading, users: int, own: Callable[[], Iterable[Reading]]) -> Reading:
    """The reading, with each user's as a part if there are several."""
    if users == 1:
        return whole
    return replace(whole, parts={f"user{user}": each for user, each in enumerate(own())})


def by_streams(
    measure: Callable[[Array, Array], Reading], users: int, found: Array, sent: Array
) -> Reading:
    """A measure of two arrays whose third axis has each user's streams in turn."""
    return with_users(
        measure(found, sent),
        users,
        lambda: map(measure, np.split(found, users, 2), np.split(sent, users, 2)),
    )
