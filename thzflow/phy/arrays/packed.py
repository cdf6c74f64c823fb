"""One number for both a user and a cosine, as programs that know only cosines take it.

Several users share the range from -1 to 1 in equal parts: user u has (cos θ + 2u + 1) / users - 1.
"""

import numpy as np

from thzflow.phy.linalg import Array

_BELOW_ONE = 1 - 1e-8
"""A cosine of 1 would be the next user's -1."""
_ROUNDING = 1e-9
"""A number this little below the start of a user's part is at that start."""


def pack(cosines: Array, user: Array | None, users: int) -> Array:
    """The numbers (P,) of each user's own cos θ. Without a `user`, they are the cosines."""
    if user is None:
        return cosines
    packed: Array = (np.minimum(cosines, _BELOW_ONE) + 2 * user + 1) / users - 1
    return packed


def unpack(packed: Array, users: int) -> tuple[Array, Array | None]:
    """Each user's own cos θ, and the user, both (P,). A lone user has no number."""
    if users == 1:
        return packed, None
    place = (packed + 1) * users
    user = np.clip(np.floor(place / 2 + _ROUNDING), 0, users - 1).astype(int)
    return place - 2 * user - 1, user
