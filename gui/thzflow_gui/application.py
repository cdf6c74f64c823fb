"""Open the window and run until it closes."""

import signal
import sys
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSize, QTimer, qInstallMessageHandler
from PySide6.QtWidgets import QApplication

from thzflow import InputError
from thzflow_gui.edits import apply_settings
from thzflow_gui.saving import save_picture
from thzflow_gui.theme import apply_theme
from thzflow_gui.window import Window


def show_window(
    file: Path,
    settings: list[tuple[str, Any]],
    plugins: list[Path],
    frames: int | None,
    picture: Path | None,
    theme: str = "dark",
) -> str | None:
    """With `picture`, save one after `frames` and leave. Returns the link's failure, if any."""
    qInstallMessageHandler(_print_unless_harmless)
    application = QApplication.instance() or QApplication(["thzflow"])
    assert isinstance(application, QApplication)
    apply_theme(application, theme)
    window = Window(file, plugins)
    controller = window.controller
    if settings:
        apply_settings(window.document, settings)
    stored = window.curves.results is not None
    if picture and window.document.faults and not stored:
        raise InputError(window.document.faults)
    if picture and window.document.plan:
        window.document.plan.require_unused(picture)
    on_screen = application.platformName() != "offscreen"
    room = application.primaryScreen().availableSize() if on_screen else QSize(1600, 900)
    window.resize(room.boundedTo(QSize(1920, 1080)))
    (window.showMaximized if on_screen and window.size() == room else window.show)()
    QTimer.singleShot(200, window.monitor.arrange)
    if frames and window.document.plan and not stored:
        controller.run(frames)
    elif not stored:
        controller.play()

    def leave() -> None:
        QTimer.singleShot(300, lambda: application.exit(0))

    def interrupted(*_: object) -> None:
        if not application.activeModalWidget():  # Else the question about saving is open.
            QTimer.singleShot(0, window.close)

    if picture:
        controller.state_changed.connect(leave)
    if picture and stored:
        leave()
    interrupt = signal.signal(signal.SIGINT, interrupted)
    try:
        application.exec()
        if picture:
            window.monitor.draw_all()
            window.show_progress()
            for _ in range(3):  # Ranges, then axes, then their labels settle.
                window.grab()
                application.processEvents()
            save_picture(window, picture)
    finally:
        signal.signal(signal.SIGINT, interrupt)
        controller.close()
        window.curves.close_runner()
    error = controller.error
    return error.text if picture and error and error.kind != "paused" else None


def _print_unless_harmless(_kind: object, _place: object, text: str) -> None:
    """Without a screen, Qt says of every window that it cannot pass on its least size."""
    if "propagateSizeHints" not in text:
        print(text, file=sys.stderr)
