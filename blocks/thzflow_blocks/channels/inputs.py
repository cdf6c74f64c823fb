"""Input files, parsed once however many runs and checks read them."""

from functools import lru_cache
from pathlib import Path
from typing import Any

from thzflow.phy import Snapshot, read_hitran, read_trace

Radii = tuple[float, float] | None
Ids = dict[str, int]


def hitran_lines(file: Path) -> Any:
    """The lines of a `.par` file."""
    return _hitran_lines(file, _version(file))


def snapshots(
    file: Path, links: list[Ids], carrier_hz: float, radii: Radii
) -> list[list[Snapshot]]:
    """The snapshots of a path list, or of each Q-D link with these ids."""
    wanted = tuple(tuple(ids.items()) for ids in links)
    return _snapshots(file, _version(file), wanted, carrier_hz, radii)


def _version(file: Path) -> object:
    """What changes when the file does. It is in each cache's key, so a new file is read again."""
    try:
        status = file.stat()
    except (OSError, ValueError):
        return None  # The reader says what is wrong.
    return file.resolve(), status.st_mtime_ns, status.st_ctime_ns, status.st_size


@lru_cache(2)
def _hitran_lines(file: Path, version: object) -> Any:
    return read_hitran([file])


@lru_cache(4)
def _snapshots(
    file: Path, version: object, links: tuple[Any, ...], carrier_hz: float, radii: Radii
) -> list[list[Snapshot]]:
    return [read_trace(file, carrier_hz, dict(ids), radii) for ids in links]
