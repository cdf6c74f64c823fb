"""Keep the link's process in step with the document, and collect what it measures."""

import math
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

from thzflow import InputError, load_plugin
from thzflow.flow.graph import default_frames
from thzflow.flow.layout import End
from thzflow_gui.document import Document
from thzflow_gui.messages import Measured, Notice, View
from thzflow_gui.process import LinkProcess
from thzflow_gui.traces import Traces


class Controller(QObject):
    """`state` is stopped, running or paused. `error` is the last failure, until the next start."""

    state_changed = Signal()
    plugins_reloaded = Signal()
    cleared = Signal()

    def __init__(self, document: Document, plugins: list[Path]) -> None:
        super().__init__()
        self.document, self.plugins, self.traces = document, plugins, Traces()
        self.state = "stopped"
        self.error: Notice | None = None
        self.view: View | None = None
        self._process: LinkProcess | None = None
        self._stopped: list[LinkProcess] = []
        self._watched: list[End] = []
        self._awaits_view = self._awaits_graph = False
        document.changed.connect(self._follow)
        self._timer = QTimer(self, interval=20)
        self._timer.timeout.connect(self._collect)
        self._timer.start()

    def run(self, frames: float = math.inf) -> None:
        if self.document.plan is None:
            self._enter(self.state, Notice("failed", str(self.document.faults[0])))
        else:
            self._started().send("go", frames)
            self._enter("running")

    def play(self, frames: int | None = None) -> None:
        """Run a graph that has just been opened. One that writes a file would fill the disk."""
        if plan := self.document.plan:
            sinks = (part.block for part in plan.parts.values() if part.is_sink and part.block)
            writes = any(any(block.files_used()) for block in sinks)
            self.run(frames or (writes and default_frames(plan)) or math.inf)

    def step(self) -> None:
        self.run(1)

    def pause(self) -> None:
        if self._process:
            self._process.send("go", 0)
            self._enter("paused", self.error)

    def stop(self) -> None:
        """End the process, whatever it is doing. The traces stay, and go on with the next run."""
        if process := self._process:
            self._process = None
            process.stop()
            self._stopped = [*self._stopped[-8:], process]
        self._enter("stopped", self.error)

    def reset(self) -> None:
        """Back to frame 0, with empty traces."""
        running = self.state == "running"
        self.stop()
        self.traces.clear()
        self.view = self.error = None
        self.cleared.emit()
        if running:
            self.run()
        else:
            self._enter("stopped")

    def reload_plugins(self) -> None:
        """The link's process tries the files first, so that a bad edit cannot hang the window."""
        self._started().send("reload", self.plugins)
        self._enter("paused" if self.state == "stopped" else self.state)

    def watch(self, ends: list[End]) -> None:
        """Choose the ports whose items come with each view."""
        self._watched = ends
        if self._process:
            self._process.send("watch", ends)

    def ask_for_view(self) -> None:
        if self._process and not self._awaits_view:
            self._awaits_view = True
            self._process.send("want_view")

    def close(self) -> None:
        self._timer.stop()
        self.stop()
        for process in self._stopped:
            process.join()

    def _started(self) -> LinkProcess:
        if self._process is None:
            self.traces.restart()
            self._process, self._awaits_view = LinkProcess(), False
            self._process.send("plugins", self.plugins)
            self._process.send("watch", self._watched)
            self._follow("")
        return self._process

    def _follow(self, label: str) -> None:
        if self._process and self.document.plan:
            self._process.send("adopt", self.document.layout, label)
            if self._awaits_graph:
                self.run()
        elif self.state == "running":
            self.pause()  # What runs must be what the canvas shows.
            self._awaits_graph = True

    def _enter(self, state: str, error: Notice | None = None) -> None:
        self._awaits_graph &= state == self.state
        self.state, self.error = state, error
        self.state_changed.emit()

    def _collect(self) -> None:
        for message in self._process.messages() if self._process else ():
            if isinstance(message, Measured):
                self.traces.add(message)
            elif isinstance(message, View):
                self.view, self._awaits_view = message, False
            elif isinstance(message, Notice):
                self._notice(message)

    def _notice(self, notice: Notice) -> None:
        if notice.kind == "changed":
            self.traces.mark(notice.frame, notice.text)
            if self.view:  # Its times are those of the blocks before the change.
                self.view = replace(self.view, seconds={})
        elif notice.kind == "paused":
            self._enter("paused", notice if notice.text else None)
        elif notice.kind == "failed":
            self.pause()
            self._enter(self.state, notice)
        elif notice.kind == "ended":
            self.error = notice
            self.stop()
        elif notice.kind == "reloaded":
            try:
                for file in self.plugins:
                    load_plugin(file)
            except InputError as error:
                self._enter(self.state, Notice("failed", str(error)))
            self.document.refresh("plugins reloaded")
            self.plugins_reloaded.emit()
