"""The flowgraph being edited: its text, its faults, its history and its file."""

import json
import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from thzflow import InputError, InputWarning, Link
from thzflow.common.errors import Fault
from thzflow.common.files import atomic_write, detect_encoding, read_text, write_text
from thzflow.flow.check.plan import Plan, make_plan
from thzflow.flow.files.reader import MAX_BYTES, parse_layout
from thzflow.flow.files.relocate import relocated
from thzflow.radio.flowgraph import shipped_folder

EMPTY = "format: 1\n\nblocks:\n\nconnections:\n"


@dataclass(frozen=True)
class State:
    """One step of the history. Blocks without a position are placed automatically."""

    text: str
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)


class Document(QObject):
    """`changed` follows a change of meaning, with a few words on it; `moved`, any other."""

    changed = Signal(str)
    moved = Signal()

    def __init__(self, file: Path | None = None) -> None:
        super().__init__()
        self.file: Path | None = None
        self.plan: Plan | None = None
        self.faults: list[Fault] = []
        self.open(file)

    def open(self, file: Path | None) -> None:
        """Start afresh from a file, or from nothing."""
        state = _read(file) if file else State(EMPTY)
        self.file = file and file.absolute()
        self._bytes = file.read_bytes() if file else b""
        self.state = self._saved = state
        self.from_options: State | None = None
        """The state that --set made. Nothing is lost with it, so closing needs no question."""
        self._past: list[State] = []
        self._future: list[State] = []
        self.refresh("opened")

    @property
    def modified(self) -> bool:
        return self.state != self._saved

    @property
    def needs_a_name(self) -> bool:
        """It has no file, or one of the shipped ones, which are never written to."""
        return self.file is None or self.file.resolve().is_relative_to(shipped_folder().resolve())

    def refresh(self, label: str) -> None:
        self.layout = parse_layout(self.state.text, self.file)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            try:
                self.plan = make_plan(self.layout, Link)
                self.faults = []
            except InputError as error:
                self.plan = None
                self.faults = error.faults
        self.cautions = list(dict.fromkeys(str(warning.message) for warning in caught))
        self.changed.emit(label)

    def edit(self, text: str, label: str, keep_valid: bool = False) -> None:
        """Take new text. With `keep_valid`, refuse it if it would break a working graph."""
        if keep_valid and self.plan:
            make_plan(parse_layout(text, self.file), Link)
        self.go_to(replace(self.state, text=text), label)

    def go_to(self, state: State, label: str) -> None:
        if state != self.state:
            self._past.append(self.state)
            self._future.clear()
            self._show(state, label)

    def undo(self) -> None:
        if self._past:
            self._future.append(self.state)
            self._show(self._past.pop(), "undo")

    def redo(self) -> None:
        if self._future:
            self._past.append(self.state)
            self._show(self._future.pop(), "redo")

    def _show(self, state: State, label: str) -> None:
        before = self.state
        self.state = state
        if state.text == before.text:
            self.moved.emit()
        else:
            self.refresh(label)

    def changed_on_disk(self) -> bytes | None:
        """The file's bytes, if they are not those that were opened or saved."""
        with suppress(OSError):
            if self.file and (now := self.file.read_bytes()) != self._bytes:
                return now
        return None

    def reload(self) -> None:
        """Take what is on disk. Undo brings back what was here."""
        assert self.file
        self._saved, self._bytes = _read(self.file), self.file.read_bytes()
        self.from_options = None
        self.go_to(self._saved, "reloaded")

    def save(self, file: Path) -> None:
        """Write the text, in the encoding and with the line ends that it came in."""
        text = relocated(self.state.text, self.file, file.parent)
        content = self._bytes if self._bytes and text == self._saved.text else self._encoded(text)
        with atomic_write(file) as scratch:
            scratch.write_bytes(content)
        if self.state.positions or _positions_file(file).exists():
            write_text(_positions_file(file), json.dumps(self.state.positions) + "\n")
        if self.file and file.resolve().parent != self.file.resolve().parent:
            self._past = [
                replace(s, text=relocated(s.text, self.file, file.parent)) for s in self._past
            ]
            self._future.clear()
        self.file = file.absolute()
        self._bytes = content
        self.state = self._saved = replace(self.state, text=text)
        self.from_options = None
        self.layout = parse_layout(text, self.file)
        self.moved.emit()

    def _encoded(self, text: str) -> bytes:
        encoding = detect_encoding(self._bytes)
        if "\r\n" in self._bytes.decode(encoding, errors="replace"):
            text = text.replace("\n", "\r\n")
        try:
            return text.encode(encoding)
        except UnicodeEncodeError:
            return text.encode()


def _positions_file(file: Path) -> Path:
    return file.with_suffix(".positions.json")


def _read(file: Path) -> State:
    text = read_text(file, MAX_BYTES)
    parse_layout(text, file)
    try:
        stored = json.loads(read_text(_positions_file(file), MAX_BYTES))
        return State(text, {name: (float(x), float(y)) for name, (x, y) in stored.items()})
    except (ValueError, TypeError, AttributeError):
        return State(text)
