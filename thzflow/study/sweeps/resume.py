"""Whether a file's results could have come from this sweep.

No list of the files that shape a result can be complete, so stored samples are run again. Nor
can a list of the frames that a correction touches, so a point of another revision runs them all.
"""

import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from threading import Event
from typing import Any, TypeVar

from thzflow.common.errors import InputWarning
from thzflow.study.sweeps.corrections import fewest_first, old_settings, with_settings
from thzflow.study.sweeps.pool import Pool, Progress
from thzflow.study.sweeps.recipe import (
    changed_code,
    difference,
    has_plugins,
    is_outdated,
    stored_form,
)
from thzflow.study.sweeps.replay import Replay, mismatch
from thzflow.study.sweeps.results import place_text
from thzflow.study.sweeps.store import Store, StoredPoint
from thzflow.study.sweeps.worker import Sample

T = TypeVar("T")
LEAST_SAMPLES = 3
"""Run again for each set of block types, and for each point whose code has changed."""
SECONDS_AFTER_A_CHANGE = 2.0
"""What a point whose code has changed may spend on more samples than that."""
_SECONDS_BESIDE_ESTIMATORS = 0.01
_NEW_FILE = "Write to a new file."


@dataclass(frozen=True)
class Refusal:
    """Why a file cannot be extended, and what to do about it."""

    reason: str
    remedy: str = "Undo that, or write to a new file."


@dataclass(eq=False)
class _Point:
    """A stored point with its recipes of then and now, and the samples to run again."""

    id: int
    label: str
    old: dict[str, Any]
    recipe: dict[str, Any]
    chosen: list[Sample] = field(default_factory=list)


def why_stale(
    store: Store,
    stored: Sequence[StoredPoint],
    recipe_at: Callable[[dict[str, Any]], dict[str, Any] | None],
    pool: Pool,
    progress: Progress | None = None,
) -> Refusal | None:
    """Why today's code and settings would not give the stored results, if they would not.

    `recipe_at` gives today's recipe for a point's settings, or None if it cannot be made.
    `progress` follows the long check of a file of another revision.
    """
    points: list[_Point] = []
    unchecked: list[StoredPoint] = []
    for each in stored:
        recipe = recipe_at(each.settings)
        if recipe is None:
            unchecked.append(each)
        elif found := difference(each.recipe, stored_form(recipe)):
            return Refusal(found)
        else:
            points.append(_Point(each.id, place_text(each.settings), each.recipe, recipe))
    if stored and not points:
        return Refusal("none of its points fits this flowgraph")
    for each in unchecked:
        if is_outdated(each.recipe):
            return Refusal(
                f"another release stored its point {place_text(each.settings)}, which cannot be "
                "run now to see if it has been corrected",
                "Load the plugin that it needs, or write to a new file.",
            )
    with store.transaction(write=False):
        _choose_samples(store, points)
    outdated = [point for point in points if is_outdated(point.old)]
    current = [point for point in points if not is_outdated(point.old)]
    if refusal := _check_current(current, store.meta["seed"], pool):
        return refusal
    if refusal := _check_outdated(outdated, store, pool, progress):
        return refusal
    if unchecked:
        message = (
            f"{store.path}: {len(unchecked)} of its points cannot be run now, such as that "
            f"{place_text(unchecked[0].settings)}, so their stored results are shown unchecked. "
            "Load their plugins to check them."
        )
        warnings.warn(message, InputWarning, stacklevel=1)
    return None


def _choose_samples(store: Store, points: list[_Point]) -> None:
    groups: dict[tuple[str, ...], list[tuple[_Point, Sample]]] = defaultdict(list)
    for point in points:
        if samples := [sample for sample in store.samples(point.id) if not sample.failure]:
            point.chosen = _spread(samples, _samples_wanted(point, samples))
            types = tuple(block["type"] for block in point.recipe["blocks"].values())
            groups[types] += [(point, sample) for sample in _spread(samples, LEAST_SAMPLES)]
    for group in groups.values():
        for point, sample in _spread(group, LEAST_SAMPLES):
            point.chosen.append(sample)


def _samples_wanted(point: _Point, samples: list[Sample]) -> int:
    if is_outdated(point.old):
        return len(samples)
    if point.old == stored_form(point.recipe):
        return int(has_plugins(point.recipe))
    seconds = sum(samples[-1].seconds.values()) + _SECONDS_BESIDE_ESTIMATORS * samples[-1].frames
    return max(LEAST_SAMPLES, int(SECONDS_AFTER_A_CHANGE / seconds))


def _spread(items: list[T], count: int) -> list[T]:
    """Up to `count` items at even steps, the last among them."""
    count = min(count, len(items))
    return [items[-1 - i * (len(items) - 1) // max(count - 1, 1)] for i in range(count)][::-1]


def _check_current(points: list[_Point], seed: int, pool: Pool) -> Refusal | None:
    """A difference proves a change only if the graph repeats itself. Else the hashes decide."""
    replays = [Replay(point.label, point.recipe, seed, point.chosen) for point in points]
    pool.run(replays)
    for point, replay in zip(points, replays, strict=True):
        if not (now := replay.differing):
            continue
        code = changed_code(point.old, point.recipe)
        if code or now.failure or _repeats(replay, now, pool):
            cause = "something that a block reads has changed, such as a helper or a data file"
            return Refusal(f"{code or cause}, and {_frame_text(replay, now)}")
        message = (
            "the flowgraph gives other results each time, so its stored frames cannot be "
            "checked. A block should draw its random numbers from self.rng()."
        )
        warnings.warn(message, InputWarning, stacklevel=1)
    return None


def _repeats(replay: Replay, now: Sample, pool: Pool) -> bool:
    again = Replay(replay.label, replay.recipe, replay.seed, [now])
    pool.run([again])
    return again.differing is None


def _check_outdated(
    points: list[_Point], store: Store, pool: Pool, progress: Progress | None
) -> Refusal | None:
    """If all samples are as they were, they get today's warnings, which their release lacked."""
    if not points:
        return None
    seed = store.meta["seed"]
    failed = Event()
    replays = [Replay(point.label, point.recipe, seed, point.chosen, failed) for point in points]
    pool.run(replays, progress)
    for point, replay in zip(points, replays, strict=True):
        if now := replay.differing:
            cause = changed_code(point.old, point.recipe) or "thzflow has changed"
            for each in points:
                each.chosen = _spread(each.chosen, LEAST_SAMPLES)
            point.chosen.append(replay.stored[now.first_frame])
            return Refusal(f"{cause}, and {_frame_text(replay, now)}", _remedy(points, seed, pool))
    with store.transaction():
        for point, replay in zip(points, replays, strict=True):
            for sample in replay.reworded:
                store.set_notes(point.id, sample)
    return None


def _remedy(points: list[_Point], seed: int, pool: Pool) -> str:
    """Name the fewest settings with which the chosen samples are as they were."""
    found = (setting for point in points for setting in old_settings(point.old, point.recipe))
    candidates = list(dict.fromkeys(found))
    for settings in fewest_first(candidates):
        failed = Event()
        pool.run(
            [
                Replay(
                    point.label, with_settings(point.recipe, settings), seed, point.chosen, failed
                )
                for point in points
            ]
        )
        if not failed.is_set():
            named = " and ".join(map(str, settings))
            return f"It extends with {named}, as the old model. For today's, write to a new file."
    if candidates:
        return f"It differs even with {' and '.join(map(str, candidates))}. {_NEW_FILE}"
    return _NEW_FILE


def _frame_text(replay: Replay, now: Sample) -> str:
    frame = f"frame {now.first_frame} {replay.label}".strip()
    return f"{frame} {mismatch(replay.stored[now.first_frame], now)}"
