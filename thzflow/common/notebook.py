"""Tables and progress bars for a notebook. Users' text is never read as HTML."""

import sys
import time
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

_QUIET_SECONDS = 0.5
_REDRAW_SECONDS = 0.2


def html_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def row(cells: Sequence[object], tag: str) -> str:
        each = (f"<{tag} style='text-align:left'>{escape(str(cell))}</{tag}>" for cell in cells)
        return f"<tr>{''.join(each)}</tr>"

    body = "".join(row(cells, "td") for cells in rows)
    return f"<p>{escape(title)}</p><table>{row(header, 'th')}{body}</table>" if body else ""


def notebook_progress() -> Callable[[int, int], None] | None:
    """In a notebook, a function of the frames done and their total, which draws a bar.

    Work that ends at once shows none, so a loop of short runs leaves the page clean.
    """
    ipython = sys.modules.get("IPython")
    if not (ipython and hasattr(ipython.get_ipython(), "kernel")):
        return None
    start = time.monotonic()
    shown = list[Any]()
    due = start + _QUIET_SECONDS

    def advance(done: int, total: int) -> None:
        nonlocal due
        if (now := time.monotonic()) < due and not (shown and done == total):
            return
        due = now + _REDRAW_SECONDS
        text = f"{done} of {total} frames"
        if 0 < done < total:
            text += f", about {(now - start) * (total / done - 1):.0f} s left"
        bar = f"<progress value='{done}' max='{total}'></progress> {text}"
        content = {"text/html": bar, "text/plain": text}
        if shown:
            shown[0].update(content, raw=True)
        else:
            shown.append(ipython.display.display(content, raw=True, display_id=True))

    return advance
