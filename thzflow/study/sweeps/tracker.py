"""Which samples of a point are still to run, and when the point is finished."""

from collections import deque
from typing import Any

from thzflow.flow.run.metrics import PART
from thzflow.study.sweeps.grid import SweepSettings
from thzflow.study.sweeps.results import Totals
from thzflow.study.sweeps.store import Store
from thzflow.study.sweeps.worker import Sample, Span

MIN_SAMPLES = 10
"""No target stops a point sooner: so few samples say little about their own spread."""
ERROR_RATE_PRECISION = 0.1
"""The relative standard error that a rate needs before its count of errors may stop a point.
Errors come in bursts, and a stop right after one lifts the rate by about the square of this."""
MAX_FAILURES = 20
_BATCH_SECONDS = 0.5


def batch_size(samples: int, seconds: float) -> int:
    """How many samples to hand out at once, if the last batch of `samples` took `seconds`."""
    return max(1, min(int(_BATCH_SECONDS * samples / (seconds + 1e-6)), 500))


class Tracker:
    """Hands out batches of a point's samples, and stores what comes back in order.

    Samples that arrive early wait for their turn. So a target stops the point at the same frame
    whatever the number of workers, and the file never has gaps.
    """

    def __init__(
        self,
        store: Store,
        point: int,
        label: str,
        recipe: dict[str, Any],
        meters: dict[str, dict[str, Any]],
        settings: SweepSettings,
        length: int,
    ) -> None:
        self.label = label
        self.recipe = recipe
        self.seed = store.meta["seed"]
        self._store = store
        self._point = point
        self._settings = settings
        self._length = length
        self._totals = Totals(meters)
        self._retries: deque[int] = deque()
        self._next = 0
        for sample in store.samples(point):
            self._next = sample.first_frame + length
            if sample.frames >= max(self._span(sample.first_frame)[1], 1):
                self._totals.add(sample)
            elif sample.first_frame < settings.frames:
                self._retries.append(sample.first_frame)
        self._awaited: deque[int] = deque()
        self._arrived: dict[int, Sample] = {}
        self._batch = 1
        self._stopped = self._target_met()

    @property
    def frames_left(self) -> int:
        """Frames that are not stored yet, at most."""
        pending = sum(self._span(first)[1] for first in (*self._retries, *self._awaited))
        return 0 if self._stopped else pending + max(self._settings.frames - self._next, 0)

    def take(self, workers: int) -> list[Span]:
        """The next batch, which is empty when there is none."""
        spans: list[Span] = []
        size = min(
            self._batch, 1 + (self._settings.frames - self._next) // (self._length * 2 * workers)
        )
        while not self._stopped and len(spans) < max(size, 1):
            if self._retries:
                first = self._retries.popleft()
            elif self._next < self._settings.frames:
                first = self._next
                self._next = self._next + self._length
            else:
                break
            spans.append(self._span(first))
            self._awaited.append(first)
        return spans

    def give(self, samples: list[Sample], seconds: float) -> None:
        """Take back a batch."""
        self._batch = batch_size(len(samples), seconds)
        self._arrived |= {sample.first_frame: sample for sample in samples}
        ready = []
        while not self._stopped and self._awaited and self._awaited[0] in self._arrived:
            sample = self._arrived.pop(self._awaited.popleft())
            if sample.frames or sample.failure:
                ready.append(sample)
                self._totals.add(sample)
            ended = not sample.failure and sample.frames < self._span(sample.first_frame)[1]
            hopeless = len(self._totals.failures) >= MAX_FAILURES and not self._totals.samples
            self._stopped = ended or hopeless or self._target_met()
        if ready:
            self._store.add_samples(self._point, ready)

    def _span(self, first: int) -> Span:
        return first, min(self._length, self._settings.frames - first)

    def _target_met(self) -> bool:
        interval = self._settings.interval
        errors = self._settings.errors
        if not (interval or errors) or self._totals.samples < MIN_SAMPLES:
            return False
        whole = [t for name, t in self._totals.tallies.items() if t.weight and PART not in name]
        metrics = [tally.metric() for tally in whole if not tally.scale.bound]
        counted = [tally for tally in whole if tally.scale.counts_errors]
        rates = [metric for metric in metrics if metric.errors is not None]
        means = [metric for metric in metrics if metric.errors is None] or rates
        narrow = not interval or all(
            m.high is not None
            and m.low is not None
            and max(m.high - m.value, m.value - m.low) <= interval * abs(m.value)
            and not m.too_few_frames
            for m in means
        )
        enough = not errors or all(
            round(t.total) >= errors
            and t.standard_error <= ERROR_RATE_PRECISION * t.total / t.weight
            for t in counted
            if not t.scale.bound
        )
        return narrow and enough
