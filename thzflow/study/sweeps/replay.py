"""Run stored samples again, and say how they differ."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from threading import Event
from typing import Any

from thzflow.study.sweeps.tracker import batch_size
from thzflow.study.sweeps.worker import Sample, Span

TOLERANCE = 1e-4
"""The relative difference of a reading that rounding may explain: 0.0004 dB."""


class Replay:
    """Stored samples of a point, and what they give now. It ends at the first that differs.

    Replays that share `failed` all end then.
    """

    def __init__(
        self,
        label: str,
        recipe: dict[str, Any],
        seed: int,
        samples: Iterable[Sample],
        failed: Event | None = None,
    ) -> None:
        self.label = label
        self.recipe = recipe
        self.seed = seed
        self.stored = {sample.first_frame: sample for sample in samples}
        self.differing: Sample | None = None
        self.reworded: list[Sample] = []
        """Those whose warnings are not the stored ones"""
        self._failed = failed or Event()
        self._waiting = deque(self.stored.values())
        self._frames_left = sum(sample.frames for sample in self._waiting)
        self._batch = 1

    @property
    def frames_left(self) -> int:
        return 0 if self.differing else self._frames_left

    def take(self, workers: int) -> list[Span]:
        spans: list[Span] = []
        while self._waiting and len(spans) < self._batch and not self._failed.is_set():
            sample = self._waiting.popleft()
            spans.append((sample.first_frame, sample.frames))
        return spans

    def give(self, samples: list[Sample], seconds: float) -> None:
        self._batch = batch_size(len(samples), seconds)
        for sample in samples:
            before = self.stored[sample.first_frame]
            self._frames_left -= before.frames
            if sample.warnings != before.warnings:
                self.reworded.append(sample)
            if not self.differing and mismatch(before, sample):
                self.differing = sample
                self._failed.set()


def mismatch(before: Sample, now: Sample) -> str | None:
    """How a sample differs from the stored one, if it does."""
    if now.failure:
        return f"now fails ({now.failure['message']})"
    return next(_differences(before.readings, now.readings), None)


def _differences(
    before: dict[str, tuple[float, float]], now: dict[str, tuple[float, float]]
) -> Iterator[str]:
    for name in before.keys() ^ now.keys():
        yield f"has a reading of '{name}' in only one of the two runs"
    for name in sorted(before.keys() & now.keys()):
        (old, old_weight) = before[name]
        (new, new_weight) = now[name]
        same = math.isclose(old, new, rel_tol=TOLERANCE, abs_tol=1e-24)  # An exact fit's rounding.
        if not (same and math.isclose(old_weight, new_weight, rel_tol=TOLERANCE)):
            yield f"gives {name} = {new / new_weight:.6g}, where it gave {old / old_weight:.6g}"
