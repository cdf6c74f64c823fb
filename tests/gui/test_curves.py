"""Sweeps from the window."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt

import thzflow
from driving import PATIENCE, drawn, pick, small_file, type_into
from support import ROOT
from thzflow_gui.document import Document
from thzflow_gui.sweeps import job


def test_from_two_estimators_to_a_pdf_and_a_command(qtbot, tmp_path, open_window, cli, scheduler):
    window = open_window(small_file(tmp_path, "ls"))
    page = window.curves
    pick(window.commands["Compare with…"], "omp")
    window.commands["Sweep…"].trigger()
    assert page.form.vary() == {"channel.snr_db": "-10:5:20"}
    type_into(page.form.frames, "many")
    qtbot.mouseClick(page.buttons["Start"], Qt.MouseButton.LeftButton)
    assert "whole number" in page.message.text()
    type_into(page.form.frames, "3")
    type_into(page.form.rows[0][1], "0:10:20")
    qtbot.mouseClick(page.buttons["Start"], Qt.MouseButton.LeftButton)
    qtbot.waitUntil(page.buttons["Start"].isEnabled, timeout=PATIENCE)

    stored = Path("curves.sqlite").read_bytes()
    cli(*shlex.split(page.command.text())[1:], "--scheduler", scheduler)
    table = thzflow.read_sweep("curves.sqlite").table()
    assert (Path("curves.sqlite").read_bytes(), list(table["frames"])) == (stored, [3] * 3)
    lines = drawn(page.plots.currentWidget())
    assert lines["omp"].y == pytest.approx(10 * np.log10(table["omp_nmse"]))
    assert lines["ls, 95% limit"].y[1::3] == pytest.approx(10 * np.log10(table["nmse_high"]))
    window.saving.choose_file = lambda name, _: tmp_path / name
    for text in ("Export figure…", "Export CSV…"):
        qtbot.mouseClick(page.buttons[text], Qt.MouseButton.LeftButton)
    assert b"/MediaBox [ 0 0 252 180 ]" in Path("curves.pdf").read_bytes()
    assert Path("curves.csv").read_text() == cli("export", "curves.sqlite").stdout

    again = open_window(tmp_path / "curves.sqlite")
    assert again.pages.currentWidget() is again.curves
    assert drawn(again.curves.plots.currentWidget()).keys() == lines.keys()
    assert "omp_nmse" in again.document.plan.parts


def test_a_sweep_never_takes_the_file_of_another(qapp, tmp_path):
    document, wanted = Document(small_file(tmp_path)), tmp_path / "a.sqlite"
    wanted.write_bytes(stored := (ROOT / "tests/data/format1.sqlite").read_bytes())
    names = [job.prepare(document, wanted, ["channel.snr_db"]).name for _ in range(2)]
    document.edit(document.state.text.replace("10 m", "5 m"), "")
    names.append(job.prepare(document, wanted, ["channel.snr_db"]).name)
    assert (names, wanted.read_bytes()) == (["a-2.sqlite", "a-2.sqlite", "a-3.sqlite"], stored)


def test_the_command_shows_a_stored_sweep_of_the_release(tmp_path):
    words = ["gui", ROOT / "tests/data/format1.sqlite", "--theme", "light", "--screenshot", "a.png"]
    done = subprocess.run(
        [sys.executable, "-m", "thzflow", *words], cwd=tmp_path, env=os.environ, capture_output=True
    )
    assert (done.returncode, done.stderr) == (0, b"")
    from matplotlib.image import imread

    picture = imread(tmp_path / "a.png")[200:, 400:, :3]
    assert np.median(picture) == 1
    assert (np.abs(picture * 255 - [0xB8, 0x5C, 0]).sum(2) < 30).sum() > 50  # The second curve.
