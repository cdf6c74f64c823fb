"""The SQLite file of a sweep. Every write is one transaction, so it can be killed or shared."""

import json
import os
import platform
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, Self

from thzflow.common.errors import InputError
from thzflow.common.files import require_file, require_writable
from thzflow.common.version import __version__
from thzflow.study.sweeps.worker import Sample

FORMAT = 1
_APPLICATION = int.from_bytes(b"THZF")
_OLDEST_SQLITE = (3, 24)
"""The first with ON CONFLICT … DO UPDATE. Before 3.35 that must name the columns in conflict."""
_TABLES = (
    "CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE points (id INTEGER PRIMARY KEY, settings TEXT UNIQUE NOT NULL,
        flowgraph TEXT NOT NULL, meters TEXT NOT NULL)""",
    """CREATE TABLE samples (point INTEGER NOT NULL REFERENCES points, first_frame INTEGER NOT NULL,
        frames INTEGER NOT NULL, readings TEXT NOT NULL, seconds TEXT NOT NULL, failure TEXT,
        PRIMARY KEY (point, first_frame)) WITHOUT ROWID""",
)
# Optional: few samples have a row here, and a file without the table is whole.
_NOTES = """CREATE TABLE IF NOT EXISTS notes (point INTEGER NOT NULL, first_frame INTEGER NOT NULL,
    frames INTEGER NOT NULL, measured TEXT NOT NULL, warnings TEXT NOT NULL,
    PRIMARY KEY (point, first_frame, frames)) WITHOUT ROWID"""
_SECONDS_TO_OPEN, _SECONDS_TO_STORE = 10, 120
"""How long to wait for another program's lock. With results in hand it is worth longer."""


def is_sweep(path: Path) -> bool:
    """Whether a file is meant as a sweep's results, by its name or by how it begins."""
    with suppress(OSError):
        if path.suffix != ".sqlite" and path.is_file():
            with path.open("rb") as file:
                return file.read(16) == b"SQLite format 3\0"
    return path.suffix == ".sqlite"


class StoredPoint(NamedTuple):
    id: int
    settings: dict[str, Any]
    recipe: dict[str, Any]
    meters: dict[str, Any]


class Store:
    """An open results file. Given `meta`, a missing file is created with it."""

    def __init__(self, path: Path, meta: dict[str, Any] | None = None) -> None:
        self.path = path
        if meta is None or os.path.exists(path):
            require_file(path)
        if meta is not None:
            _require_upsert(path)
            require_writable(path)
        with self._guard():
            self._db = sqlite3.connect(path, timeout=_SECONDS_TO_OPEN, isolation_level=None)
        try:
            with self.transaction(write=meta is not None):
                self._open(meta)
        except BaseException:
            self._db.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._db.close()

    def _open(self, meta: dict[str, Any] | None) -> None:
        run = self._db.execute
        if meta is not None and not run("SELECT 1 FROM sqlite_master").fetchone():
            for statement in _TABLES:
                run(statement)
            run(f"PRAGMA application_id = {_APPLICATION}")
            run(f"PRAGMA user_version = {FORMAT}")
            meta = {"format": FORMAT, "versions": _versions()} | meta
            for key, value in meta.items():
                run("INSERT INTO meta VALUES (?, ?)", (key, json.dumps(value)))
        if run("PRAGMA application_id").fetchone()[0] != _APPLICATION:
            raise InputError("not a thzflow sweep. Give another file.", self.path)
        if (found := run("PRAGMA user_version").fetchone()[0]) != FORMAT:
            message = f"format {found} is unknown: this thzflow reads {FORMAT}. Upgrade thzflow."
            raise InputError(message, self.path)
        self.meta = {key: json.loads(value) for key, value in run("SELECT key, value FROM meta")}

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, json.JSONDecodeError, UnicodeDecodeError) as error:
            raise InputError(_explained(error), self.path) from error

    @contextmanager
    def transaction(self, write: bool = True) -> Iterator[None]:
        with self._guard(), self._db:
            self._db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            yield

    def points(self) -> list[StoredPoint]:
        """Each point's id, settings, resolved flowgraph and meters, oldest first."""
        rows = self._db.execute("SELECT id, settings, flowgraph, meters FROM points ORDER BY id")
        return [StoredPoint(number, *map(json.loads, texts)) for number, *texts in rows]

    def add_point(self, key: str, flowgraph: dict[str, Any], meters: dict[str, Any]) -> int:
        """The id of the point with these settings, which is added if it is new.

        `flowgraph` and `meters` replace the stored ones, so they must have been found to give the
        same results.
        """
        query = """INSERT INTO points VALUES (NULL, ?, ?, ?) ON CONFLICT (settings) DO UPDATE
            SET flowgraph = excluded.flowgraph, meters = excluded.meters
            WHERE flowgraph != excluded.flowgraph OR meters != excluded.meters"""
        self._db.execute(query, (key, json.dumps(flowgraph), json.dumps(meters)))
        return int(
            self._db.execute("SELECT id FROM points WHERE settings = ?", (key,)).fetchone()[0]
        )

    def replace_recipe(self, point: int, flowgraph: dict[str, Any]) -> None:
        """Store a flowgraph that has been found to give all of the point's samples."""
        query = "UPDATE points SET flowgraph = ? WHERE id = ?"
        self._db.execute(query, (json.dumps(flowgraph), point))

    def samples(self, point: int) -> Iterator[Sample]:
        """A point's samples, in the order of their frames."""
        columns = "first_frame, frames, readings, seconds, failure"
        tables = "samples"
        if self._db.execute("SELECT 1 FROM sqlite_master WHERE name = 'notes'").fetchone():
            columns += ", coalesce(measured, '{}'), coalesce(warnings, '{}')"
            tables += " LEFT JOIN notes USING (point, first_frame, frames)"
        query = f"SELECT {columns} FROM {tables} WHERE point = ? ORDER BY first_frame"
        for first, frames, *texts in self._db.execute(query, (point,)):
            yield Sample(first, frames, *(json.loads(text or "null") for text in texts))

    def add_samples(self, point: int, samples: list[Sample]) -> None:
        """A sample replaces only a failed or a shorter one: equal frames give equal results."""
        query = """INSERT INTO samples VALUES (?, ?, ?, ?, ?, ?)
            ON CONFLICT (point, first_frame) DO UPDATE
            SET frames = excluded.frames, readings = excluded.readings, seconds = excluded.seconds,
                failure = excluded.failure
            WHERE excluded.frames > samples.frames"""
        self._db.execute(f"PRAGMA busy_timeout = {_SECONDS_TO_STORE * 1000}")
        with self.transaction():
            for s in samples:
                texts = (
                    json.dumps(s.readings),
                    json.dumps(s.seconds),
                    s.failure and json.dumps(s.failure),
                )
                self._db.execute(query, (point, s.first_frame, s.frames, *texts))
                if s.measured or s.warnings:
                    self.set_notes(point, s)

    def set_notes(self, point: int, sample: Sample) -> None:
        """Store a sample's warnings, and the frames that its meters measured."""
        notes = json.dumps(sample.measured), json.dumps(sample.warnings)
        self._db.execute(_NOTES)
        self._db.execute(
            "INSERT OR REPLACE INTO notes VALUES (?, ?, ?, ?, ?)",
            (point, sample.first_frame, sample.frames, *notes),
        )


def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "distributed")}
    return {"thzflow": __version__, **libraries, "python": platform.python_version()}


def _require_upsert(path: Path) -> None:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        message = (
            f"a sweep needs SQLite 3.24 or later, and this Python has {sqlite3.sqlite_version}. "
            "Use another Python, such as conda-forge's."
        )
        raise InputError(message, path)


def _explained(error: Exception) -> str:
    code = getattr(error, "sqlite_errorname", "")
    if code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
        return "another sweep or program has it locked. Try again when that has ended."
    if code in ("SQLITE_FULL", "SQLITE_IOERR_WRITE"):
        return "its disk is full. It keeps the frames that it has: make room, and run again."
    return f"cannot be used as a sweep's results ({error}). Give another file."
