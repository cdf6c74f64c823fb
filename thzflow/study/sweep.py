"""Monte Carlo over a grid of settings, into a file that can be resumed and extended."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from thzflow.common.errors import InputError
from thzflow.flow.layout import Layout
from thzflow.flow.scheduler import Run
from thzflow.radio.flowgraph import Flowgraph, load
from thzflow.study.cluster import Progress, run_trackers
from thzflow.study.grid import (
    GridPoint,
    SweepSettings,
    declared,
    grid_points,
    resolve,
    sweep_settings,
)
from thzflow.study.recipe import Luggage, difference, stored_form
from thzflow.study.results import Sweep, pass_on_warnings, read_sweep
from thzflow.study.runs import is_stateful, run_length
from thzflow.study.store import Store
from thzflow.study.tracker import Tracker

_NOT_SQLITE = (".csv", ".mat", ".npz", ".json", ".png", ".pdf", ".svg")


@dataclass(frozen=True)
class Job:
    """One sweep to run."""

    layout: Layout
    settings: SweepSettings
    seed: int
    output: Path


def sweep(
    flowgraph: Flowgraph | str | PathLike[str],
    output: str | PathLike[str],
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
) -> Sweep:
    """Run a sweep, as `thzflow sweep` does, and return all that `output` then holds.

    What is not given comes from the flowgraph's `sweep` section. `progress` is called with the
    frames done and their total. In a script, call this under `if __name__ == "__main__":`.
    """
    layout = (flowgraph if isinstance(flowgraph, Flowgraph) else load(flowgraph))._layout
    given = {"vary": vary, "frames": frames, "interval": interval, "errors": errors}
    settings = sweep_settings(layout, given | {"run_length": run_length})
    job = Job(layout, settings, layout.seed if seed is None else seed, Path(output))
    run_jobs([job], workers, scheduler, progress)
    results = read_sweep(output)
    pass_on_warnings(results)
    return results


def run_jobs(
    jobs: Sequence[Job], workers: int | None, scheduler: str | None, progress: Progress | None
) -> None:
    """Check every job, then run them all on one cluster."""
    if workers and scheduler:
        raise InputError("a running cluster has its own workers. Give workers or a scheduler.")
    luggage = Luggage()
    with ExitStack() as stack:
        trackers = [tracker for job in jobs for tracker in _prepare(job, luggage, stack)]
        run_trackers(trackers, luggage, workers, scheduler, progress)


def _prepare(job: Job, luggage: Luggage, stack: ExitStack) -> list[Tracker]:
    settings = job.settings
    if job.output.suffix.lower() in _NOT_SQLITE:
        message = "a sweep writes SQLite. End the name in .sqlite, then use export or plot."
        raise InputError(message, job.output)
    points = grid_points(job.layout, settings.vary)
    recipes = [luggage.pack(point.plan) for point in points]
    meters = [_meters(point, settings) for point in points]
    length = run_length((point.plan for point in points), settings)
    parameters = {key: declared(points[0].plan, key) for key in settings.vary}
    meta = {
        "seed": job.seed,
        "run_length": length,
        "units": {
            key: parameter.unit if parameter else "" for key, parameter in parameters.items()
        },
    }
    store = stack.enter_context(Store(job.output, meta))
    with store.transaction():
        if reason := _conflict(store, meta, job.layout, points, luggage):
            message = f"holds another sweep: {reason}. Undo that, or write to a new file."
            raise InputError(message, job.output)
        trackers = []
        for point, recipe, scales in zip(points, recipes, meters, strict=True):
            number = store.add_point(point.key, stored_form(recipe), scales)
            frames = length if is_stateful(point.plan) else 1
            trackers.append(Tracker(store, number, recipe, scales, settings, frames))
    return trackers


def _meters(point: GridPoint, settings: SweepSettings) -> dict[str, dict[str, Any]]:
    with Run(point.plan, 0) as run:
        scales = {name: tally.scale for name, (_, tally) in run._meters.items()}
    if not scales:
        raise InputError("there is nothing to measure. Add a meter.", point.plan.layout.file)
    if settings.errors and not any(scale.counts_errors for scale in scales.values()):
        raise InputError("no meter counts errors. Add a ber block, or drop the error target.")
    return {name: asdict(scale) for name, scale in scales.items()}


def _conflict(
    store: Store, meta: dict[str, Any], layout: Layout, points: list[GridPoint], luggage: Luggage
) -> str | None:
    """Why the file's results could not have come from this sweep, if they could not."""
    for key in ("seed", "run_length"):
        if store.meta[key] != meta[key]:
            return f"its {key} is {store.meta[key]}, and this one's {meta[key]}"
    if store.meta["units"].keys() != meta["units"].keys():
        return f"it varies {', '.join(store.meta['units']) or 'nothing'}"
    stored, compared = store.points(), False
    for _, settings, recipe, _ in stored:
        try:
            point = next((p for p in points if p.settings == settings), None)
            now = luggage.pack((point or resolve(layout, settings)).plan)
        except InputError:
            continue  # Such as a point of a plugin that is not loaded this time.
        if found := difference(recipe, stored_form(now)):
            return found
        compared = True
    return "none of its points fits this flowgraph" if stored and not compared else None
