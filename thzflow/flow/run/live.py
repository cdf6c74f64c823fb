"""A running graph as the window, the commands and the sweeps see it."""

from typing import Any

from thzflow.flow.check.plan import Plan
from thzflow.flow.files.layout import End, Layout
from thzflow.flow.run.metrics import Tally
from thzflow.flow.run.scheduler import Run


class LiveRun(Run):
    """A `Run` that shows its state between frames. Users' programs get the plain one."""

    @property
    def plan(self) -> Plan:
        return self._plan

    @property
    def next_frame(self) -> int:
        return self._clock.frame

    @property
    def frames(self) -> int:
        """The frames since the start or the last change."""
        return self._frames

    @property
    def tallies(self) -> dict[str, Tally]:
        """Each meter's running sums."""
        return {name: tally for name, (_, tally) in self._meters.items()}

    @property
    def readings(self) -> dict[str, float]:
        """The last frame's value of each meter that gave one."""
        return {name: total / count for name, (total, count) in self._readings.items()}

    @property
    def counts(self) -> dict[str, float]:
        """What each of `readings` is the mean of, such as the bits of an error rate."""
        return {name: count for name, (_, count) in self._readings.items()}

    @property
    def reports(self) -> dict[str, dict[str, float]]:
        """The last value of each figure that each block has reported."""
        return {
            name: {key: last for key, (_, _, last) in figures.items()}
            for name, figures in self._reports.items()
        }

    @property
    def seconds(self) -> dict[str, float]:
        """Each block's time over all `frames`."""
        return dict(self._seconds)

    @property
    def warnings(self) -> dict[str, int]:
        """Each warning of a block, with the number of frames that it concerns."""
        return dict(self._warned)

    def last_item(self, output: End) -> Any:
        """The last item that an output gave in the last frame, or None."""
        return box[-1] if (box := self._boxes.get(output)) else None

    def switch(self, layout: Layout) -> None:
        """Become another graph from the next frame on. Blocks that both have keep their state."""
        self._switch(layout)
