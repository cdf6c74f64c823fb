"""A sweep of the flowgraph in the window, as a file and a `thzflow sweep` command."""

import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from thzflow.common.files import require_writable, write_text
from thzflow.flow.files.relocate import relocated
from thzflow.study.sweeps.store import Store
from thzflow_gui.document import Document


def flowgraph_beside(results: Path) -> Path:
    """Where the flowgraph of a sweep is kept, so that its command still works after an edit."""
    return results.with_suffix(".sweep.yaml")


def prepare(document: Document, wanted: Path, keys: Collection[str]) -> Path:
    """Write the flowgraph beside a results file, and give that file.

    It is the wanted one if that is new or holds this same sweep, and else NAME-2, NAME-3, …
    """
    require_writable(wanted)
    text = relocated(document.state.text, document.file, wanted.parent)
    for file in (wanted.with_stem(f"{wanted.stem}-{n}") if n > 1 else wanted for n in count(1)):
        kept = flowgraph_beside(file)
        if not (os.path.lexists(file) or os.path.lexists(kept)):
            write_text(kept, text)
            break
        with suppress(OSError, ValueError):
            if kept.read_text("utf-8") == text and (
                not file.exists() or _varied(file) == set(keys)
            ):
                break
    return file


def _varied(file: Path) -> set[str]:
    with Store(file) as store:
        return set(store.meta["units"])


def arguments(file: Path, vary: Mapping[str, str], frames: str, plugins: list[Path]) -> list[str]:
    """What follows `thzflow` in the command."""
    words = ["sweep", short(flowgraph_beside(file))]
    for key, values in vary.items():
        words += ["--vary", f"{key}={values}"]
    for plugin in plugins:
        words += ["--plugin", short(plugin)]
    return [*words, "--frames", frames, "-o", short(file)]


def short(path: Path) -> str:
    inside = path.absolute().is_relative_to(Path.cwd()) and not path.name.startswith("-")
    return str(path.absolute().relative_to(Path.cwd()) if inside else path.absolute())
