"""Keep the link's process in step with the document, and collect what it measures."""

import math
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

from thzflow import InputError, load_plugin
from thzflow.flow.files.layout import End
from thzflow.flow.graph import default_frames
from thzflow_gui.document import Document
from thzflow_gui.messages import Measured, Notice, View
from thzflow_gui.outlets import Outlet, outlets_of, reason_to_wait
from thzflow_gui.process import LinkProcess
from thzflow_gui.traces import Traces


class Controller(QObject):
    """`state` is stopped, running or paused. `error` is the last failure, until the next start.

    A block that writes or sends reaches the link's process through `run` alone, which the user
    asks for. Opening and editing never start one.
    """

    state_changed = Signal()
    plugins_reloaded = Signal()
    cleared = Signal()

    def __init__(self, document: Document, plugins: list[Path]) -> None:
        super().__init__()
        self.document = document
        self.plugins = plugins
        self.traces = Traces()
        self.state = "stopped"
        self.error: Notice | None = None
        self.view: View | None = None
        self._process: LinkProcess | None = None
        self._stopped: list[LinkProcess] = []
        self._watched: list[End] = []
        self._awaits_view = self._awaits_graph = False
        self._allowed: list[Outlet] = []
        self._unsent: list[str] = []
        """The labels of the changes that wait with the link."""
        document.changed.connect(self._follow)
        self._timer = QTimer(self, interval=20)
        self._timer.timeout.connect(self._collect)
        self._timer.start()

    @property
    def why_waiting(self) -> str:
        """What the link would write or send that the user has not yet asked for, if anything."""
        outlets = self._new_outlets()
        return reason_to_wait(outlets, self._first_frames()) if outlets else ""

    def run(self, frames: float | None = None) -> None:
        if self.document.plan is None:
            self._enter(self.state, Notice("failed", str(self.document.faults[0])))
            return
        frames = frames or self._first_frames() or math.inf
        if self._new_outlets():
            self._allowed = outlets_of(self.document.plan)
            if self._process:
                self._adopt(self._process)
        self._started().send("go", frames)
        self._enter("running")

    def play(self) -> None:
        """Run a graph that has just been opened, unless it would write or send."""
        if self._new_outlets():
            self._enter("paused")
        elif self.document.plan:
            self.run()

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
        self._allowed = []
        self._unsent = []
        self._enter("stopped", self.error)

    def finish(self) -> None:
        """Stop, and wait until the recordings are saved: the next flowgraph may read them."""
        recording = self._process if any(outlet.files for outlet in self._allowed) else None
        self.stop()
        if recording:
            recording.join()

    def reset(self) -> None:
        """Back to frame 0, with empty traces."""
        running = self.state == "running"
        self.stop()
        self.traces.clear()
        self.view = self.error = None
        self.cleared.emit()
        self._enter("stopped")
        if running or self._new_outlets():
            self.play()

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
            self._process = LinkProcess()
            self._awaits_view = False
            self._process.send("plugins", self.plugins)
            self._process.send("watch", self._watched)
            self._follow("")
        return self._process

    def _new_outlets(self) -> list[Outlet]:
        return [each for each in outlets_of(self.document.plan) if each not in self._allowed]

    def _first_frames(self) -> int | None:
        """A new recording takes the flowgraph's frames. Without an end it would fill the disk."""
        plan = self.document.plan
        if plan and any(outlet.files for outlet in self._new_outlets()):
            return default_frames(plan)
        return None

    def _follow(self, label: str) -> None:
        if label == "reloaded":
            self._allowed = []
        if self._process is None:
            return
        if self.document.plan:
            self._unsent.append(label)
        if self.document.plan and not self._new_outlets():
            self._adopt(self._process)
            if self._awaits_graph:
                self.run()
        elif self.state == "running":
            self.pause()  # What runs must be what the canvas shows.
            self._awaits_graph = True

    def _adopt(self, process: LinkProcess) -> None:
        label = ", ".join(dict.fromkeys(filter(None, self._unsent)))
        process.send("adopt", self.document.layout, label)
        self._unsent = []
        self._allowed = outlets_of(self.document.plan)  # One that went must not come back unasked.

    def _enter(self, state: str, error: Notice | None = None) -> None:
        self._awaits_graph &= state == self.state
        self.state = state
        self.error = error
        self.state_changed.emit()

    def _collect(self) -> None:
        for message in self._process.messages() if self._process else ():
            if isinstance(message, Measured):
                self.traces.add(message)
            elif isinstance(message, View):
                self.view = message
                self._awaits_view = False
            elif isinstance(message, Notice):
                self._notice(message)
        for process in self._stopped:
            for message in process.messages():
                if isinstance(message, Notice) and message.kind == "unsaved":
                    self._enter(self.state, message)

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
