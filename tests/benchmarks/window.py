"""The window's cost to the link, its responsiveness and its memory. Offscreen unless told."""

import os
import time
from itertools import pairwise
from tempfile import TemporaryDirectory

import psutil
from timing import in_turn

import thzflow
from thzflow.radio.flowgraph import shipped


def window(frames=10_000):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PySide6.QtCore import QEventLoop, QTimer
    from PySide6.QtWidgets import QApplication

    from thzflow_gui import edits
    from thzflow_gui.theme import apply_theme
    from thzflow_gui.window import Window

    apply_theme(QApplication.instance() or QApplication([]))
    shown = Window(shipped()["closed_loop"], [])
    shown.resize(1600, 900)
    shown.show()

    def run(frames):
        """The seconds that they take, and the longest gap between turns of the event loop."""
        loop, timer, ticks = QEventLoop(), QTimer(interval=5), [time.perf_counter()]
        timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
        timer.timeout.connect(lambda: shown.controller.state == "running" or loop.quit())
        shown.controller.run(frames)
        timer.start()
        loop.exec()
        timer.stop()
        assert shown.controller.error is None
        return ticks[-1] - ticks[0], max(b - a for a, b in pairwise(ticks))

    def memory():
        family = [psutil.Process(), *psutil.Process().children()]
        return sum(member.memory_info().rss for member in family) / 1e6

    run(300)
    graph = thzflow.load("closed_loop")
    headless, watched = in_turn(lambda: graph.run(300).seconds, lambda: run(300)[0])
    yield (
        "Window: `closed_loop`'s frame rate against headless",
        f"{headless / watched:.0%}",
        "≥ 70%",
    )
    before = memory()
    run(frames)
    yield (
        f"Window: memory after {frames:,} more frames ({before:.0f} MB)",
        f"{memory() / before:.2f}×",
        "flat",
    )
    shown.document.edit(edits.swap_type(shown.document, "estimator", "da_bl"), "da_bl")
    yield "Window: longest stall while DA-BL runs", f"{run(20)[1] * 1e3:.0f} ms", "≤ 100 ms"
    with TemporaryDirectory() as folder:
        page = shown.curves
        page.form.file.setText(f"{folder}/a.sqlite")
        shown.document.undo()
        shown.commands["Sweep…"].trigger()
        page.buttons["Start"].click()
        stalls = []
        while page.runner:
            stalls.append(run(50)[1])
        assert page.results.points[-1].frames
    yield (
        "Window: longest stall with a sweep running too",
        f"{max(stalls) * 1e3:.0f} ms",
        "≤ 100 ms",
    )
    shown.controller.close()
    shown.hide()
