"""The file can be written with the SQLite of RHEL 8."""

import re
import sqlite3

import pytest

from thzflow import InputError
from thzflow.study.sweeps.store import Store
from thzflow.study.sweeps.worker import Sample

NEWER_THAN_3_24 = r"ON CONFLICT\s+DO|RETURNING|sqlite_schema|\bSTRICT\b|\bOVER\b|\biif\(|->"


def test_no_statement_needs_more_than_sqlite_3_24(tmp_path):
    statements = []
    with Store(tmp_path / "a.sqlite", {}) as store:
        store._db.set_trace_callback(statements.append)
        point = store.add_point("{}", {"revision": 1}, {})
        assert store.add_point("{}", {"revision": 2}, {}) == point
        for frames in (2, 3, 1):
            store.add_samples(point, [Sample(0, frames, warnings={"doubt": frames})])
        assert store.points()[0].recipe == {"revision": 2}
        assert list(store.samples(point)) == [Sample(0, 3, warnings={"doubt": 3})]
    assert any("ON CONFLICT" in each for each in statements)
    assert not re.findall(NEWER_THAN_3_24, "\n".join(statements), re.IGNORECASE)


def test_an_older_sqlite_is_named_and_not_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 7, 17))
    with pytest.raises(InputError, match=r"needs SQLite 3\.24"):
        Store(tmp_path / "a.sqlite", {})
    assert not list(tmp_path.iterdir())
