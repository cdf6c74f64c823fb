"""Read text however it was saved, and write files atomically."""

import codecs
import errno
import os
import re
import shutil
import tempfile
import uuid
from bisect import bisect
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from thzflow.common.errors import InputError, NotReplacedError
from thzflow.common.memory import memory_shortage

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_BYTES_A_BYTE = 6
"""The memory that a text file takes while its numbers are read, against its size."""
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def require_file(path: Path, limit: int | None = None) -> None:
    """Refuse what is not a regular file, or is larger than `limit` bytes."""
    if not os.path.isfile(path):
        reason = "this is not a regular file" if os.path.exists(path) else "no such file"
        raise InputError(f"{reason}. Check the path.", path)
    if not os.access(path, os.R_OK):
        raise InputError("this file cannot be read. Check its permissions.", path)
    if limit is not None and path.stat().st_size > limit:
        raise InputError(
            f"larger than the limit of {limit >> 20} MiB for this kind of file. "
            "Check that it is the right file, or split it.",
            path,
        )


def detect_encoding(raw: bytes) -> str:
    """The encoding that a byte-order mark or the bytes themselves point to."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:400]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"  # Windows code pages agree on digits, names, ° and µ: all that we read.
    return "utf-8"


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with every line ended by a newline."""
    require_file(path, limit)
    if shortage := memory_shortage(_BYTES_A_BYTE * path.stat().st_size):
        raise InputError(f"reading it {shortage}. Split it.", path)
    raw = path.read_bytes()
    text = raw.decode(detect_encoding(raw), errors="replace")
    if "\0" in text:
        raise InputError("this is not a text file. Save it as plain text (UTF-8).", path)
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def text_lines(text: str) -> Iterator[str]:
    """The lines of a text with their ends, one at a time: a list of them is many times its size."""
    return (line[0] for line in re.finditer(r"[^\n]+\n?|\n", text))


def require_writable(path: Path) -> None:
    """Refuse an output path that cannot work, before any time is spent on its contents."""
    if path.is_dir():
        raise InputError("this is a folder. Give the name of a file.", path)
    if not path.parent.is_dir():
        raise InputError(f"the folder '{path.parent}' does not exist. Create it first.", path)
    if not os.access(path.parent, os.W_OK):
        raise InputError("its folder is not writable. Choose another.", path)


def make_folder(path: Path) -> None:
    """Create a folder for output, if it is not there."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot be made a folder ({error.strerror}). Choose another.", path
        ) from None


def require_distinct(output: Path, source: Path) -> None:
    """Refuse an output that would replace the input that it is made from."""
    if os.path.exists(source) and same_file(output, source):
        raise InputError("this is the input itself. Choose another output.", output)


def same_file(a: Path, b: Path) -> bool:
    """Whether writing to one path would replace the other, however each is spelt or linked."""
    if os.path.exists(a) and os.path.exists(b):
        return a.samefile(b) and a.is_file()  # Two may share a device, such as /dev/null.
    return "\0" not in f"{a}{b}" and os.path.realpath(a) == os.path.realpath(b)


def room_in(folder: Path, wanted: int) -> int:
    """How many of `wanted` bytes a new file there can take, with quotas and size limits."""
    if not hasattr(os, "posix_fallocate"):
        return min(shutil.disk_usage(folder).free, wanted)

    def overflows(size: int) -> bool:
        try:
            with tempfile.TemporaryFile(dir=folder) as probe:
                os.posix_fallocate(probe.fileno(), 0, size)
        except OSError as error:
            return error.errno in NO_ROOM
        return False

    return bisect(range(1, wanted), False, key=overflows) if overflows(wanted) else wanted


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Give a scratch path that replaces `path` only if the block ends without an error.

    If `path` cannot be replaced, the finished file is kept beside it, and the error gives its name.
    """
    require_writable(path)
    target = path.resolve()
    if target.exists() and not target.is_file():  # A device or pipe must not be replaced.
        yield path
        return
    mark = uuid.uuid4().hex[:8]
    scratch = target.with_name(f".{target.stem}.{mark}{path.suffix}")
    try:
        yield scratch
    except BaseException:
        scratch.unlink(missing_ok=True)
        raise
    try:
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        os.replace(scratch, target)
    except OSError as error:
        if not scratch.exists():
            raise
        kept = scratch
        with suppress(OSError):  # It then stays under its hidden name.
            kept = scratch.rename(target.with_name(f"{target.stem}-kept-{mark}{path.suffix}"))
        raise _not_replaced(path, kept, error) from error


def _not_replaced(path: Path, kept: Path, cause: OSError) -> NotReplacedError:
    error = NotReplacedError(
        f"it could not be replaced ({cause.strerror or cause}), so the new file is kept as {kept}. "
        "Close any program that has the old one open, and rename the new one.",
        path,
    )
    error.filename = str(kept)
    error.filename2 = str(path)
    return error


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def shipped_folder() -> Path:
    """Where the shipped flowgraphs are: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parents[1]
    inside = package / "flowgraphs"
    return inside if inside.is_dir() else package.parent / "flowgraphs"
