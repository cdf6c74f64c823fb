"""Whether a file's results could have come from this sweep.

No list of the files that shape a result can be complete, so stored samples are run again.
"""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from thzflow.common.errors import InputWarning
from thzflow.study.sweeps.pool import Pool
from thzflow.study.sweeps.recipe import REVISION, changed_code, difference, has_plugins, stored_form
from thzflow.study.sweeps.results import place_text
from thzflow.study.sweeps.store import Store, StoredPoint
from thzflow.study.sweeps.worker import Sample, Span

T = TypeVar("T")
LEAST_SAMPLES = 3
"""Run again for each set of block types, and for each point whose code has changed."""
SECONDS_AFTER_A_CHANGE = 2.0
"""What a point whose code has changed may spend on more samples than that."""
_SECONDS_BESIDE_ESTIMATORS = 0.01
TOLERANCE = 1e-4
"""The relative difference of a reading that rounding may explain: 0.0004 dB."""
_CORRECTED = {"gridless", "path_crb", "adc", "trace_channel", "reassemble", "capture_source"}
_CORRECTED |= {"omp", "somp"}
"""Block types whose results any revision has changed, in some frames or in all."""


@dataclass(eq=False)
class _Replay:
    """Stored samples of a point, and what they give now. It ends at the first that differs."""

    label: str
    old: dict[str, Any]
    recipe: dict[str, Any]
    seed: int
    stored: dict[int, Sample] = field(default_factory=dict)
    differing: Sample | None = None
    _given: int = 0

    @cached_property
    def _waiting(self) -> Iterator[Sample]:
        return iter(self.stored.values())

    @property
    def frames_left(self) -> int:
        return 0 if self.differing else len(self.stored) - self._given

    def take(self, workers: int) -> list[Span]:
        sample = None if self.differing else next(self._waiting, None)
        return [(sample.first_frame, sample.frames)] if sample else []

    def give(self, samples: list[Sample], seconds: float) -> None:
        self._given += len(samples)
        for sample in samples:
            if not self.differing and _mismatch(self.stored[sample.first_frame], sample):
                self.differing = sample


def why_stale(
    store: Store,
    stored: Sequence[StoredPoint],
    recipe_at: Callable[[dict[str, Any]], dict[str, Any] | None],
    pool: Pool,
) -> str | None:
    """Why today's code and settings would not give the stored results, if they would not.

    `recipe_at` gives today's recipe for a point's settings, or None if it cannot be made.
    """
    replays = {}
    for point in stored:
        if recipe := recipe_at(point.settings):
            if found := difference(point.recipe, stored_form(recipe)):
                return found
            label = place_text(point.settings)
            replays[point.id] = _Replay(label, point.recipe, recipe, store.meta["seed"])
    if stored and not replays:
        return "none of its points fits this flowgraph"
    with store.transaction(write=False):
        _choose_samples(store, replays)
    pool.run(list(replays.values()))
    for replay in replays.values():
        if replay.differing and (reason := _verdict(replay, replay.differing, pool)):
            return reason
    if unchecked := [point for point in stored if point.id not in replays]:
        message = (
            f"{store.path}: {len(unchecked)} of its points cannot be run now, such as that "
            f"{place_text(unchecked[0].settings)}, so their stored results are shown unchecked. "
            "Load their plugins to check them."
        )
        warnings.warn(message, InputWarning, stacklevel=1)
    return None


def _choose_samples(store: Store, replays: dict[int, _Replay]) -> None:
    groups: dict[tuple[str, ...], list[tuple[_Replay, list[Sample]]]] = defaultdict(list)
    for number, replay in replays.items():
        if samples := [sample for sample in store.samples(number) if not sample.failure]:
            chosen = _spread(samples, _samples_wanted(replay, samples))
            replay.stored = {sample.first_frame: sample for sample in chosen}
            types = tuple(block["type"] for block in replay.recipe["blocks"].values())
            groups[types].append((replay, _spread(samples, LEAST_SAMPLES)))
    for group in groups.values():
        for replay, sample in _spread([(r, s) for r, few in group for s in few], LEAST_SAMPLES):
            replay.stored[sample.first_frame] = sample


def _samples_wanted(replay: _Replay, samples: list[Sample]) -> int:
    if replay.old == stored_form(replay.recipe):
        return int(has_plugins(replay.recipe))
    if replay.old.get("revision") != REVISION and any(
        block["type"] in _CORRECTED or block["settings"].get("model") == "waveform"
        for block in replay.old["blocks"].values()
    ):
        return len(samples)
    seconds = sum(samples[-1].seconds.values()) + _SECONDS_BESIDE_ESTIMATORS * samples[-1].frames
    return max(LEAST_SAMPLES, int(SECONDS_AFTER_A_CHANGE / seconds))


def _spread(items: list[T], count: int) -> list[T]:
    """Up to `count` items at even steps, the last among them."""
    count = min(count, len(items))
    return [items[-1 - i * (len(items) - 1) // max(count - 1, 1)] for i in range(count)][::-1]


def _verdict(replay: _Replay, now: Sample, pool: Pool) -> str | None:
    """A difference proves a change only if the graph repeats itself. Else the hashes decide."""
    before, code = replay.stored[now.first_frame], changed_code(replay.old, replay.recipe)
    if not (code or now.failure):
        again = _Replay(
            replay.label, replay.old, replay.recipe, replay.seed, {now.first_frame: now}
        )
        pool.run([again])
        if again.differing:
            message = (
                "the flowgraph gives other results each time, so its stored frames cannot be "
                "checked. A block should draw its random numbers from self.rng()."
            )
            warnings.warn(message, InputWarning, stacklevel=1)
            return None
    cause = code or "something that a block reads has changed, such as a helper or a data file"
    frame = f"frame {now.first_frame} {replay.label}".strip()
    return f"{cause}, and {frame} {_mismatch(before, now)}"


def _mismatch(before: Sample, now: Sample) -> str | None:
    if now.failure:
        return f"now fails ({now.failure['message']})"
    return next(_differences(before.readings, now.readings), None)


def _differences(
    before: dict[str, tuple[float, float]], now: dict[str, tuple[float, float]]
) -> Iterator[str]:
    for name in before.keys() ^ now.keys():
        yield f"has a reading of '{name}' in only one of the two runs"
    for name in sorted(before.keys() & now.keys()):
        (old, old_weight), (new, new_weight) = before[name], now[name]
        same = math.isclose(old, new, rel_tol=TOLERANCE, abs_tol=1e-24)  # An exact fit's rounding.
        if not (same and math.isclose(old_weight, new_weight, rel_tol=TOLERANCE)):
            yield f"gives {name} = {new / new_weight:.6g}, where it gave {old / old_weight:.6g}"
