"""What runs on a worker: some independent samples of one point."""

import pickle
import tempfile
import threading
import time
import traceback
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from thzflow.common.errors import InputError, InputWarning, RunError
from thzflow.flow.layout import End, Layout, Node, Wire
from thzflow.flow.plan import Plan, make_plan
from thzflow.flow.plugins import Registry
from thzflow.flow.scheduler import Run
from thzflow.phy.threads import keep_to_one_thread
from thzflow.radio.blocks import Estimator
from thzflow.radio.link import Link
from thzflow.study.recipe import Luggage, code_digest


@dataclass
class Sample:
    """One frame, or one independent run of a graph with state, that begins at `first_frame`.

    `readings` holds each meter's total and weight, and `seconds` each estimator's time.
    `measured` has the frames of each meter that left some out, and `warnings` those of each doubt.
    """

    first_frame: int
    frames: int = 0
    readings: dict[str, tuple[float, float]] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    failure: dict[str, Any] | None = None
    measured: dict[str, int] = field(default_factory=dict)
    warnings: dict[str, int] = field(default_factory=dict)


class _Unpacked:
    """A sweep's luggage in this process. Its plugins stay apart from those of other sweeps."""

    def __init__(self, luggage: Luggage) -> None:
        keep_to_one_thread()
        warnings.simplefilter("ignore", InputWarning)  # The sweep gives them, or samples do.
        self._scratch = tempfile.TemporaryDirectory(prefix="thzflow-", ignore_cleanup_errors=True)
        self._folder, self._classes = Path(self._scratch.name), luggage.classes
        for name, content in (luggage.files | luggage.plugins).items():
            (self._folder / name).write_bytes(content)
        self._registry = Registry()
        self._registry.load_installed()
        for name in luggage.plugins:
            if error := self._registry.load_file(self._folder / name).error:
                raise InputError(f"a worker could not load {name.partition('-')[2]}: {error}")
        self._plans: dict[str, Plan] = {}

    def plan(self, recipe: dict[str, Any]) -> Plan:
        if (key := repr(recipe)) not in self._plans:
            layout = Layout(link=recipe["link"])
            for name, block in recipe["blocks"].items():
                cls = self._classes.get(block["type"]) or self._registry.find(block["type"])
                if block["type"] not in self._classes and code_digest(cls) != block["code"]:
                    raise InputError(f"a worker has other code for '{cls.name}'. Install the same.")
                files = {setting: self._folder / file for setting, file in block["files"].items()}
                given = {
                    k: v for k, v in block["settings"].items() if v != cls.parameters[k].default
                }
                layout.nodes[name] = Node(cls, given | files)
                layout.wires += [Wire(End(*e), End(name, p)) for p, e in block["inputs"].items()]
            self._plans[key] = make_plan(layout, Link)
        return self._plans[key]


_lock = threading.Lock()
_unpacked: dict[str, _Unpacked] = {}


def run_batch(
    token: str, luggage: bytes, recipe: bytes, seed: int, spans: list[tuple[int, int]]
) -> tuple[list[Sample], float]:
    """A sample for each (first frame, frames) in `spans`, and the seconds that they took."""
    with _lock:
        if token not in _unpacked:
            for stale in list(_unpacked)[:-3]:
                del _unpacked[stale]
            _unpacked[token] = _Unpacked(_loaded(luggage))
        plan = _unpacked[token].plan(_loaded(recipe))
    start = time.perf_counter()
    return [_run_sample(plan, seed, *span) for span in spans], time.perf_counter() - start


def _loaded(pickled: bytes) -> Any:
    try:
        return pickle.loads(pickled)
    except ImportError as error:
        raise InputError(f"a worker lacks the module '{error.name}'. Install it there.") from None


def _run_sample(plan: Plan, seed: int, first_frame: int, frames: int) -> Sample:
    """New blocks for every sample, so that how samples are shared out changes nothing."""
    run = None
    try:
        with Run(plan, seed, first_frame) as run:
            done = next((i for i in range(frames) if not run.step()), frames)
    except (RunError, InputError) as error:
        if isinstance(error, RunError):
            block, message = error.block, error.reason
            for line in traceback.extract_tb(getattr(error.__cause__, "__traceback__", None))[-1:]:
                message += f" ({Path(line.filename).name.split('-')[-1]}, line {line.lineno})"
        else:
            block, message = error.faults[0].block or "", str(error)
        frame = run._clock.frame if run else first_frame
        return Sample(first_frame, failure={"frame": frame, "block": block, "message": message})
    readings = {name: (t.total, t.weight) for name, (_, t) in run._meters.items() if t.weight}
    times = zip(plan.parts.items(), run._seconds, strict=True)
    seconds = {name: t for (name, part), t in times if issubclass(part.cls, Estimator)}
    measured = {name: t.frames for name, (_, t) in run._meters.items() if 0 < t.frames < done}
    return Sample(first_frame, done, readings, seconds, None, measured, dict(run._warned))
