"""Run `thzflow sweep` in the background, and follow its file."""

import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

from thzflow import Sweep
from thzflow_gui.process import LinkProcess, start_in_background

_POLL_MS = 400
_CLOSING_SECONDS = 15


class Runner(QObject):
    """`grown` gives the results so far. `ended` follows the last, with the command's messages."""

    grown = Signal(object)
    ended = Signal(str)

    def __init__(self, arguments: list[str], file: Path, parent: QObject) -> None:
        super().__init__(parent)
        self._file, self._log = file, tempfile.TemporaryFile()  # noqa: SIM115
        quiet = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": self._log}
        self._process = start_in_background("-m", "thzflow", *arguments, **quiet)
        self._reader = LinkProcess()
        self._reading = self._last_reading = self._stopped = False
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll)
        self._timer.start()

    def stop(self) -> None:
        """The file keeps every frame that has ended."""
        self._stopped = True
        self._process.terminate()

    def close(self) -> None:
        self._timer.stop()
        self._reader.stop()
        self.stop()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_CLOSING_SECONDS)
        self._process.kill()
        self._process.wait()
        self._log.close()

    def _poll(self) -> None:
        for message in self._reader.messages():
            self._reading = False
            if isinstance(message, Sweep):  # Else the file is not there yet.
                self.grown.emit(message)
        if self._reading:
            return
        if self._last_reading:
            said = self._messages()
            self.close()
            self.ended.emit(said)
            return
        self._reading, self._last_reading = True, self._process.poll() is not None
        self._reader.send("read", self._file)

    def _messages(self) -> str:
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").splitlines()
        said = [line for line in lines if line.startswith(("error: ", "warning: "))]
        if self._stopped:
            return "Stopped. Start goes on from here."
        if self._process.returncode and not any(line.startswith("error") for line in said):
            said.append(f"error: the sweep ended with status {self._process.returncode}.")
        return "\n".join(sorted(said, key=lambda line: not line.startswith("error")))
