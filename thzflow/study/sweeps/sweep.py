"""Monte Carlo over a grid of settings, into a file that can be resumed and extended."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from itertools import count
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from thzflow.common.errors import InputError
from thzflow.common.notebook import notebook_progress
from thzflow.flow.files.layout import Layout
from thzflow.flow.graph import layout_of
from thzflow.flow.run.live import LiveRun
from thzflow.radio.flowgraph import Flowgraph, load
from thzflow.study.sweeps.grid import (
    GridPoint,
    SweepSettings,
    declared_in_any,
    grid_points,
    point_key,
    resolve,
    sweep_settings,
)
from thzflow.study.sweeps.loops import warn_of_open_loops
from thzflow.study.sweeps.pool import Pool, Progress
from thzflow.study.sweeps.recipe import JobInputs, is_outdated, stored_form
from thzflow.study.sweeps.results import Sweep, pass_on_warnings, place_text, read_sweep
from thzflow.study.sweeps.resume import Refusal, why_stale
from thzflow.study.sweeps.runs import is_stateful, run_length, warn_of_short_runs
from thzflow.study.sweeps.store import Store, StoredPoint
from thzflow.study.sweeps.tracker import Tracker
from thzflow.study.sweeps.worker import refuse_sweep_on_import

_NOT_SQLITE = (".csv", ".mat", ".npz", ".json", ".png", ".pdf", ".svg")


@dataclass(frozen=True)
class Job:
    """One sweep to run. With `numbered`, it passes over a stale file to NAME-2, NAME-3, …"""

    layout: Layout
    settings: SweepSettings
    seed: int
    output: Path
    numbered: bool = False

    def files(self) -> Iterator[Path]:
        yield self.output
        for number in count(2) if self.numbered else ():
            yield self.output.with_stem(f"{self.output.stem}-{number}")


def sweep(
    flowgraph: Flowgraph | str | PathLike[str],
    output: str | PathLike[str] | None = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    frames: int | None = None,
    interval: float | None = None,
    errors: int | None = None,
    run_length: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    timeout: float | str | None = None,
) -> Sweep:
    """Run a sweep, as `thzflow sweep` does, and return all that the file `output` then holds.

    Without `output`, no file is kept. `vary` maps each setting to its values, and a type may be
    a class. What is not given comes from the flowgraph's `sweep` section. `progress` is called
    with the frames done and their total; a notebook shows a bar without it.
    """
    layout = layout_of(flowgraph if isinstance(flowgraph, Flowgraph) else load(flowgraph))
    given = {"vary": vary, "frames": frames, "interval": interval, "errors": errors}
    settings = sweep_settings(layout, given | {"run_length": run_length, "timeout": timeout})
    with TemporaryDirectory() as scratch:
        file = Path(scratch, "sweep.sqlite") if output is None else Path(output)
        job = Job(layout, settings, layout.seed if seed is None else seed, file)
        run_jobs([job], workers, scheduler, progress or notebook_progress())
        results = read_sweep(file)
    pass_on_warnings(results)
    return results


def run_jobs(
    jobs: Sequence[Job], workers: int | None, scheduler: str | None, progress: Progress | None
) -> list[Path]:
    """Check every job, then run them all on one cluster. Gives the file of each."""
    refuse_sweep_on_import()
    inputs = JobInputs()
    timeout = max(job.settings.timeout or 0 for job in jobs) or None
    with ExitStack() as stack, Pool(inputs, workers, scheduler, timeout) as pool:
        checked = [_CheckedJob(job, inputs) for job in jobs]
        opened = [job.open(pool, stack, progress) for job in checked]
        pool.run([tracker for _, trackers in opened for tracker in trackers], progress)
    return [file for file, _ in opened]


class _CheckedJob:
    """A job whose every point is known to be valid."""

    def __init__(self, job: Job, inputs: JobInputs) -> None:
        if job.output.suffix.lower() in _NOT_SQLITE:
            message = "a sweep writes SQLite. End the name in .sqlite, then use export or plot."
            raise InputError(message, job.output)
        self._job = job
        self._inputs = inputs
        self._points = grid_points(job.layout, job.settings.vary)
        self._recipes = {point.key: inputs.pack(point.plan) for point in self._points}
        self._meters = [_meters(point, job.settings) for point in self._points]
        for point in self._points:
            point.plan.require_unused(job.output)

    def open(
        self, pool: Pool, stack: ExitStack, progress: Progress | None
    ) -> tuple[Path, list[Tracker]]:
        """The job's file, which `stack` closes, and a tracker for each point."""
        settings = self._job.settings
        plans = [point.plan for point in self._points]
        parameters = {key: declared_in_any(self._points, key) for key in settings.vary}
        meta = {
            "seed": self._job.seed,
            "run_length": run_length(plans, settings),
            "units": {key: each.unit if each else "" for key, each in parameters.items()},
        }
        for file in self._job.files():
            store = stack.enter_context(Store(file, meta))
            while not (refusal := _other_grid(store.meta, self._job)):
                with store.transaction(write=False):
                    stored = store.points()
                if refusal := why_stale(store, stored, self._recipe_at, pool, progress):
                    break
                warn_of_short_runs(plans, store.meta["run_length"], settings.frames)
                warn_of_open_loops(plans, min(store.meta["run_length"], settings.frames))
                with store.transaction():
                    if store.points() == stored:  # Else another sweep has just added some.
                        self._mark_checked(store, stored)
                        return file, self._trackers(store)
            message = f"holds another sweep: {refusal.reason}. {refusal.remedy}"
        raise InputError(message, file)

    def _recipe_at(self, settings: dict[str, Any]) -> dict[str, Any] | None:
        if recipe := self._recipes.get(point_key(settings)):
            return recipe
        try:
            point = resolve(self._job.layout, settings, self._job.settings.vary)
            return self._inputs.pack(point.plan)
        except InputError:
            return None  # Such as a point of a plugin that is not loaded this time.

    def _mark_checked(self, store: Store, stored: list[StoredPoint]) -> None:
        """A point of another revision runs all its frames once, also if this job leaves it out."""
        for point in stored:
            if is_outdated(point.recipe) and (recipe := self._recipe_at(point.settings)):
                store.replace_recipe(point.id, stored_form(recipe))

    def _trackers(self, store: Store) -> list[Tracker]:
        trackers = []
        for point, meters in zip(self._points, self._meters, strict=True):
            recipe = self._recipes[point.key]
            label = place_text(point.settings)
            number = store.add_point(point.key, stored_form(recipe), meters)
            length = store.meta["run_length"] if is_stateful(point.plan) else 1
            settings = self._job.settings
            trackers.append(Tracker(store, number, label, recipe, meters, settings, length))
        return trackers


def _meters(point: GridPoint, settings: SweepSettings) -> dict[str, dict[str, Any]]:
    with LiveRun(point.plan, 0) as run:
        scales = {name: tally.scale for name, tally in run.tallies.items()}
    if not scales:
        raise InputError("there is nothing to measure. Add a meter.", point.plan.layout.file)
    if settings.errors and not any(scale.counts_errors for scale in scales.values()):
        raise InputError("no meter counts errors. Add a ber block, or drop the error target.")
    return {name: asdict(scale) for name, scale in scales.items()}


def _other_grid(stored: dict[str, Any], job: Job) -> Refusal | None:
    """A file keeps its run length, unless the job asks for another."""
    for key, wanted in (("seed", job.seed), ("run_length", job.settings.run_length)):
        if wanted not in (None, stored[key]):
            return Refusal(f"its {key} is {stored[key]}, and this one's {wanted}")
    if stored["units"].keys() != job.settings.vary.keys():
        return Refusal(f"it varies {', '.join(stored['units']) or 'nothing'}")
    return None
