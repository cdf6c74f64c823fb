"""Run a graph frame by frame, on one thread."""

import math
from collections import Counter
from collections.abc import Callable, Container
from contextlib import ExitStack, nullcontext
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any, Self

from thzflow.common.errors import Fault, InputError, RunError, out_of_memory, suggest
from thzflow.common.notebook import html_table
from thzflow.common.signals import stopping_cleanly, uninterrupted
from thzflow.common.units import format_duration
from thzflow.flow.check.plan import Plan, make_plan
from thzflow.flow.declare.block import BaseBlock, Clock, EndOfStream
from thzflow.flow.declare.items import Reading
from thzflow.flow.declare.ports import ports_of
from thzflow.flow.files.layout import End, Layout
from thzflow.flow.run.firing import Items, PortError, make_firing
from thzflow.flow.run.metrics import MEANS, PART, Metric, Tally, frames_text
from thzflow.flow.run.searching import until_found


@dataclass(frozen=True)
class Result:
    """What a run measured."""

    frames: int
    """The frames that were run"""
    seconds: float
    """The time that all blocks took"""
    metrics: dict[str, Metric]
    """Each meter's mean and interval, by the meter's name"""
    reports: dict[str, dict[str, float]]
    """The mean of each figure that a block reported, by the block's name and the figure's"""
    block_seconds: dict[str, float]
    """The time that each block took, over all frames"""
    warnings: dict[str, int] = field(default_factory=dict)
    """Each warning that a block raised, with the number of frames that it concerns"""

    def _repr_html_(self) -> str:
        title = f"{frames_text(self.frames)} in {format_duration(self.seconds)}. {MEANS}"
        meters = []
        for name, metric in self.metrics.items():
            quantity = f"{metric.quantity} bound" if metric.bound else metric.quantity
            meters.append((name, quantity, metric))
        doubts = html_table("", ["warning", "frames"], self.warnings.items())
        return (html_table(title, ["meter", "measures", "mean"], meters) or title) + doubts


class Run:
    """A running flowgraph. Use it in a `with` block, so that every block is closed."""

    def __init__(self, plan: Plan, seed: int, first_frame: int = 0) -> None:
        self._clock = Clock(seed, first_frame)
        self._plan = plan
        self._blocks: dict[str, BaseBlock] = {}
        self._boxes: dict[End, Items] = {}
        self._held: dict[End, Items] = {}
        self._probes: list[tuple[End, Callable[[Any], object]]] = []
        self._readings: dict[str, tuple[float, float]] = {}
        self._pieces: dict[str, Clock] = {}
        self._blamed: Exception | None = None
        self._signals = ExitStack()
        try:
            self._adopt(plan, None)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close every block, even if one of them fails to."""
        blocks = self._blocks
        self._blocks = {}
        faults: list[Fault] = []

        def close(name: str, block: BaseBlock) -> None:
            try:
                self._close(name, block)
            except InputError as error:  # Each may say where its recording was kept.
                faults.extend(error.faults)
                raise InputError(faults) from error.__cause__

        with self._signals, ExitStack() as stack:
            for name, block in blocks.items():
                stack.callback(close, name, block)

    def step(self) -> bool:
        """Run one frame. Returns False, with nothing measured, once a source has ended."""
        try:
            self._fire(self._each_frame)
        except EndOfStream:
            return False
        for held, box in self._delays:
            held[:] = box
        if self._meters:
            self._measure()
        self._clock.frame += 1
        self._frames += 1
        if self._probes:
            self._show(self._each_frame)
        return True

    def probe(self, port: str, callback: Callable[[Any], object]) -> None:
        """After each frame, call `callback` with every item on `BLOCK` or `BLOCK.PORT`."""
        end = End.parse(port)
        end = self._plan.outputs.get(end, end)
        if part := self._plan.parts.get(end.block):
            outputs = ports_of(part.cls).outputs
            end = part.feeds.get(end.port) or End(end.block, end.port or next(iter(outputs), ""))
        if end not in self._boxes:
            raise InputError(f"no port '{port}' to probe. {suggest(port, map(str, self._boxes))}")
        self._probes.append((end, callback))

    def set(self, key: str, value: Any) -> None:
        """Change a setting or swap a block's type, from the next frame on.

        A refused change leaves the run as it was. An accepted one restarts the result, which
        never mixes frames of different settings.
        """
        layout = deepcopy(self._plan.layout)
        layout.set(key, value)
        self._switch(layout)

    def result(self) -> Result:
        """What has been measured so far."""
        return Result(
            self._frames,
            sum(self._seconds.values()),
            {name: tally.metric() for name, (_, tally) in self._meters.items() if tally.weight},
            {
                name: {key: total / count for key, (total, count, _) in reports.items()}
                for name, reports in self._reports.items()
                if reports
            },
            dict(self._seconds),
            dict(self._warned),
        )

    def _fire(self, firings: dict[str, Callable[[], None]]) -> None:
        seconds = self._seconds
        before = perf_counter()
        for name, fire in firings.items():
            try:
                fire()
            except (EndOfStream, KeyboardInterrupt):
                raise
            except (Exception, SystemExit) as error:
                if error is self._blamed:  # A block that feeds this one has failed.
                    raise
                self._blamed = self._blame(name, error)
                raise self._blamed from error
            now = perf_counter()
            seconds[name] += now - before
            before = now

    def _show(self, blocks: Container[str]) -> None:
        for end, callback in self._probes:
            for item in self._boxes.get(end, ()) if end.block in blocks else ():
                callback(item)

    def _feed(self, searcher: str, feeders: dict[str, Callable[[], None]]) -> None:
        start = perf_counter()
        self._fire(feeders)
        self._show(feeders)
        self._seconds[searcher] -= perf_counter() - start

    def _switch(self, layout: Layout) -> None:
        self._adopt(make_plan(layout, type(self._plan.link)), self._plan)

    def _adopt(self, plan: Plan, old: Plan | None) -> None:
        """Start the plan's blocks. Those that `old` also had keep their state."""
        for name, block in list(self._blocks.items()):
            part = plan.parts.get(name)
            moved = old and part and part.cls.external and part.values != old.parts[name].values
            if part is None or type(block) is not part.cls or moved:
                self._close(name, self._blocks.pop(name))
        if any(part.is_sink for part in plan.parts.values()):
            self._signals.enter_context(stopping_cleanly())
        self._warned: Counter[str] = Counter()
        for name, part in plan.parts.items():
            if old and name in self._blocks:
                block = self._blocks[name]
                if part.values != old.parts[name].values or vars(plan.link) != vars(old.link):
                    vars(block).update(part.values, link=block._link_as_seen(plan.link))
                    self._guarded(name, block.reconfigure)
            else:
                block = part.make(plan.link)
                block._label = name
                block._clock = self._clock
                self._guarded(name, block.open)
                self._blocks[name] = block
            block._reports = {}
            block._warned = self._warned
        self._plan = plan
        self._wire()

    def _wire(self) -> None:
        parts = self._plan.parts
        self._boxes = {end: [] for end in self._plan.carried}
        self._seconds = dict.fromkeys(parts, 0.0)
        self._frames = 0
        self._reports = {name: self._blocks[name]._reports for name in parts}
        self._each_frame: dict[str, Callable[[], None]] = {}
        searches = self._plan.searches
        boxes = {}
        feeding = {name: searcher for searcher, names in searches.items() for name in names}
        self._delays: list[tuple[Items, Items]] = []
        self._meters: dict[str, tuple[Items, Tally]] = {}
        for name, part in parts.items():
            block = self._blocks[name]
            ports = ports_of(part.cls)
            inboxes = [self._boxes[part.feeds[p]] if p in part.feeds else [] for p in ports.inputs]
            if part.cls.delayed:
                held = [self._held.setdefault(End(name, port), []) for port in ports.inputs]
                self._delays += zip(held, inboxes, strict=True)
                inboxes = held
            outboxes = [self._boxes[End(name, port)] for port in ports.outputs]
            block.in_stream_search = name in feeding or name in searches
            if name in feeding:
                block._clock = self._pieces.setdefault(feeding[name], Clock(self._clock.seed))
            self._each_frame[name] = make_firing(block, inboxes, outboxes)
            boxes[name] = inboxes, outboxes
            for port, outbox in zip(ports.outputs.values(), outboxes, strict=True):
                if port.kinds == (Reading,):
                    label = name if outbox is outboxes[0] else f"{name}.{port.name}"
                    self._meters[label] = (outbox, Tally(block._scale))
        for name, names in searches.items():
            feed = partial(self._feed, name, {each: self._each_frame.pop(each) for each in names})
            self._each_frame[name] = until_found(
                self._blocks[name], self._each_frame[name], boxes[name], feed, self._pieces[name]
            )

    def _measure(self) -> None:
        self._readings = {}
        for name, (box, tally) in list(self._meters.items()):
            for reading in box:
                parts = {name + PART + part: each for part, each in reading.parts.items()}
                for label, each in ({name: reading} | parts).items():
                    if label not in self._meters:
                        self._meters[label] = [], Tally(tally.scale)
                    total, weight = self._readings.get(label, (0.0, 0.0))
                    self._readings[label] = total + each.value * each.count, weight + each.count
        for name, (total, _) in self._readings.items():
            if not math.isfinite(total):
                raise RunError(f"its reading is {total}", name, self._clock.frame)
        for name, (total, weight) in self._readings.items():
            self._meters[name][1].add(float(total), float(weight))

    def _close(self, name: str, block: BaseBlock) -> None:
        saves = block.external and any(block.files_used())
        with uninterrupted() if saves else nullcontext():
            self._guarded(name, block.close)

    def _guarded(self, name: str, action: Callable[[], None]) -> None:
        try:
            action()
        except Exception as error:
            raise self._blame(name, error) from error

    def _searched_file(self, name: str) -> Path | None:
        """The file whose stream this block searches: what it finds wrong is wrong with that."""
        feeders = (self._plan.parts[each] for each in self._plan.searches.get(name, ()))
        sources = (part.block for part in feeders if part.block and not part.feeds)
        return next((file for block in sources for file in block.files_used()), None)

    def _blame(self, name: str, error: BaseException) -> Exception:
        if isinstance(error, MemoryError):
            error = InputError(out_of_memory(error))
        if isinstance(error, InputError):
            part = self._plan.parts.get(name)
            stream = self._searched_file(name)
            faults = (replace(fault, file=fault.file or stream) for fault in error.faults)
            return InputError(
                part.fault(name, fault.message)
                if part and not fault.file
                else replace(fault, message=f"{fault.message} (block '{name}')", block=name)
                for fault in faults
            )
        reason = str(error) if isinstance(error, PortError) else f"{type(error).__name__}: {error}"
        return RunError(reason, name, self._clock.frame)
