"""How long a frame may run before it counts as hung."""

import math

LEAST_SECONDS = 30.0
SLOWDOWN = 20
"""A frame that takes this many times as long as the slowest of its point has hung."""
GROWTH = 4
"""The factor on a first guess each time that a frame passes it."""


class Deadlines:
    """The user's timeout, or one learned from the frames that have ended.

    Until a frame of a point has ended, slow and hung look the same. Built-in blocks then get all
    the time that they want, and plugins a guess that grows.
    """

    def __init__(self, timeout: float | None) -> None:
        self._timeout = timeout
        self._guess = LEAST_SECONDS
        self._learned: dict[object, float] = {}

    def seconds(self, point: object, plugins: bool) -> float:
        return self._timeout or self._learned.get(point) or (self._guess if plugins else math.inf)

    def is_sure(self, point: object) -> bool:
        return bool(self._timeout) or point in self._learned

    def note_frame(self, point: object, seconds: float) -> None:
        self._learned[point] = max(self._learned.get(point, LEAST_SECONDS), SLOWDOWN * seconds)
        self._guess = max(self._guess, self._learned[point])

    def note_overdue(self, point: object, seconds: float) -> None:
        if not self.is_sure(point):
            self._guess = max(self._guess, GROWTH * seconds)
