"""Rank estimators on the same frames of a fixed set of scenarios."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from statistics import fmean, geometric_mean
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import quote

from thzflow.common.errors import InputError, InputWarning
from thzflow.common.files import make_folder
from thzflow.common.notebook import notebook_progress
from thzflow.flow.declare.block import type_name
from thzflow.radio.blocks import Estimator
from thzflow.radio.wiring import find_estimator, truth_inputs
from thzflow.study.kit.ranking import Entry, Ranking, Score
from thzflow.study.kit.scenarios import SCENARIOS, VERSION, scenario_layout
from thzflow.study.sweeps.grid import grid_points, sweep_settings
from thzflow.study.sweeps.pool import Progress
from thzflow.study.sweeps.results import Sweep, pass_on_warnings, read_sweep
from thzflow.study.sweeps.sweep import Job, run_jobs

DEFAULT_FRAMES = 12
_KEY = "estimator.type"
Kind = str | type[Estimator]


def compare(
    *estimators: Kind,
    scenarios: Sequence[str] = (),
    settings: Mapping[str, Any] | None = None,
    frames: int = DEFAULT_FRAMES,
    seed: int = 0,
    keep: str | PathLike[str] | None = None,
    workers: int | None = None,
) -> Ranking:
    """Rank estimators, each given by its type's name or its class, as `thzflow compare` does.

    `scenarios` names some of the scenarios in place of all. `settings` changes them, with keys
    such as `channel.snr_db`, and the result then says that it is not the standard ranking. With
    `keep`, the sweeps stay in that folder, and a later call adds to them.
    """
    chosen = [scenarios] if isinstance(scenarios, str) else scenarios
    changes = dict(settings or {})
    running = workers, None, notebook_progress()
    sweeps = run_comparison(estimators, chosen, changes, frames, seed, keep, *running)
    for each in sweeps.values():
        pass_on_warnings(each)
    return Ranking(rank(sweeps), frames, changes)


def run_comparison(
    kinds: Sequence[Kind],
    scenarios: Sequence[str],
    changes: Mapping[str, Any],
    frames: int,
    seed: int,
    keep: str | PathLike[str] | None,
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
) -> dict[tuple[str, Kind], Sweep]:
    """A sweep for each scenario and estimator. An edited estimator gets a new file."""
    own_changes = _changes_for_each(kinds, changes)
    jobs = {}
    with TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*needs the true channel")  # The table says so.
        folder = Path(keep or scratch)
        for name in dict.fromkeys(scenarios or SCENARIOS):
            for kind, own in own_changes.items():
                layout = scenario_layout(name, own)
                stem = quote(type_name(kind), safe="")
                settings = sweep_settings(layout, {"vary": {_KEY: [kind]}, "frames": frames})
                file = f"{name}{'-changed' * bool(own)}-{stem}-seed{seed}-version{VERSION}.sqlite"
                jobs[name, kind] = job = Job(layout, settings, seed, folder / file, numbered=True)
                if own:
                    _require_fit(name, job)
        make_folder(folder)
        files = run_jobs(list(jobs.values()), workers, scheduler, progress)
        return {key: read_sweep(file, frames) for key, file in zip(jobs, files, strict=True)}


def _changes_for_each(
    kinds: Sequence[Kind], changes: Mapping[str, Any]
) -> dict[Kind, dict[str, Any]]:
    """A parameter that only some of the estimators have is for those."""
    keys = {kind: {f"estimator.{p}" for p in find_estimator(kind).parameters} for kind in kinds}
    if not keys or _KEY in changes:
        raise InputError("name each estimator as an argument, and do not set its type.")
    if len(set(map(type_name, keys))) < len(keys):
        raise InputError("two of the estimators have the same name. Give each its own.")
    some = set[str]().union(*keys.values())
    return {
        kind: {key: value for key, value in changes.items() if key in own or key not in some}
        for kind, own in keys.items()
    }


def _require_fit(scenario: str, job: Job) -> None:
    try:
        grid_points(job.layout, job.settings.vary)
    except InputError as error:
        why = error.faults[0].message.removeprefix(f"at {_KEY}=").partition(": ")[2]
        remedy = "Mend the setting, or name the scenarios that it suits."
        raise InputError(f"in the scenario {scenario}: {why} {remedy}") from None


def rank(sweeps: Mapping[tuple[str, Kind], Sweep]) -> list[Entry]:
    """The estimators, best first. One that failed on a frame is not ranked."""
    scores: dict[Kind, dict[str, Score]] = {kind: {} for _, kind in sweeps}
    failed = set()
    for (scenario, kind), sweep in sweeps.items():
        (point,) = sweep.points
        if point.failures:
            failed.add(kind)
            message = f"'{type_name(kind)}' failed in the scenario {scenario}, so it is not ranked."
            reason = f" The first failure: {point.failures[0]['message']}"
            warnings.warn(message + reason, InputWarning, stacklevel=3)
            continue
        nmse, ber, bound = (point.metrics[name] for name in ("nmse", "ber", "bound"))
        scores[kind][scenario] = Score(nmse, nmse.db - bound.db, ber, point.seconds["estimator"])
    entries = [
        Entry(
            type_name(kind),
            bool(truth_inputs(find_estimator(kind))),
            fmean(score.nmse.db for score in found.values()),
            geometric_mean(score.seconds for score in found.values()),
            found,
        )
        for kind, found in scores.items()
        if kind not in failed
    ]
    return sorted(entries, key=lambda entry: entry.nmse_db)
