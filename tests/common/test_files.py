import pytest

from thzflow import InputError
from thzflow.common.files import atomic_write, read_text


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
