import os
import pickle
from pathlib import Path

import pytest

from thzflow import InputError
from thzflow.common.files import atomic_write, read_text, write_text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "a.txt"
    path.write_bytes(f"t: 23 °C{newline}r: 5 µm{newline}".encode(encoding))
    assert read_text(path, 1000) == "t: 23 °C\nr: 5 µm\n"


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")

    def fail_halfway():
        with atomic_write(path) as scratch:
            scratch.write_text("ne")
            raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        fail_halfway()
    assert [p.read_text() for p in tmp_path.iterdir()] == ["old"]


def test_large_files_are_refused(tmp_path):
    (tmp_path / "big").write_bytes(b"x" * ((1 << 20) + 1))
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read_text(tmp_path / "big", 1 << 20)


@pytest.mark.parametrize("refused", [["replace"], ["replace", "rename"]])
def test_a_file_that_cannot_take_its_name_is_kept(tmp_path, monkeypatch, refused):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    path = tmp_path / "a.txt"
    path.write_text("old")
    for name in refused:
        monkeypatch.setattr(os, name, refuse)
    with pytest.raises(InputError, match=r"a\.txt: .*Access is denied") as caught:
        write_text(path, "new")
    (kept,) = set(tmp_path.iterdir()) - {path}
    assert (path.read_text(), kept.read_text(), kept.suffix) == ("old", "new", ".txt")
    assert isinstance(caught.value, OSError)
    assert Path(caught.value.filename) == kept
    assert f"kept as {kept}." in str(pickle.loads(pickle.dumps(caught.value)))
