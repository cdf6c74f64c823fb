"""Refuse work that cannot fit in memory, before any of it is allocated."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ALWAYS_FITS = 1 << 26
_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def memory_shortage(size: float) -> str | None:
    """A phrase that says why `size` bytes are too many for this process, or None if they fit."""
    if size < _ALWAYS_FITS:
        return None
    limit, holder = min([memory_limit(), *_address_limits()])
    if size < limit:
        return None
    return f"needs about {size / 1e9:.3g} GB of memory, and {holder} {limit / 1e9:.3g} GB"


def memory_limit() -> tuple[int, str]:
    """The bytes that this process and its children may use together, and words for who says so."""
    import psutil

    machine = psutil.virtual_memory().total, "this machine has"
    return min([machine, *_group_limits(), *_slurm_limits()])


def _address_limits() -> Iterator[tuple[int, str]]:
    """What `ulimit -v` and `ulimit -d` leave. Libraries and threads have taken their part."""
    with suppress(ImportError):  # Windows has no such limits.
        import resource

        import psutil

        for kind, field in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                used = getattr(psutil.Process().memory_info(), field, 0)
                yield max(limit - used, 0), "ulimit leaves"


def _group_limits() -> Iterator[tuple[int, str]]:
    """Those of Linux's control groups, versions 1 and 2, from our own up to the root."""
    with suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            group = Path(place.lstrip("/"))
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):  # No such file, or "max".
                    limit = int((_GROUPS / controllers / folder / name).read_text())
                    yield limit, "the control group (cgroup) allows"


def _slurm_limits() -> Iterator[tuple[int, str]]:
    def number(name: str) -> int:
        value = os.environ.get(f"SLURM_{name}", "")
        return int(value) if value.isdecimal() else 0

    cpus = number("CPUS_ON_NODE") or number("CPUS_PER_TASK") or 1
    if mebibytes := number("MEM_PER_NODE") or number("MEM_PER_CPU") * cpus:
        yield mebibytes << 20, "the SLURM job has"
