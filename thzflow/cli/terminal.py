"""Tables and progress bars. Users' text is never read as markup."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table

from thzflow.flow.run.metrics import TOO_FEW


def console(stderr: bool = False) -> Console:
    out = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not out.is_terminal:
        out.width = 200  # Do not wrap what goes to a file or a pipe.
    return out


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name in header:
        table.add_column(name, overflow="fold")
    cells = [[str(cell) for cell in row] for row in rows]
    for row in cells:
        table.add_row(*(cell.replace(TOO_FEW, "*") for cell in row))
    if table.row_count:
        out = console()
        if title:
            out.print(title, style="bold")
        out.print(table)
        if any(TOO_FEW in cell for row in cells for cell in row):
            out.print("* too few frames for a sure interval: the mean may be higher. Run more.")
        out.print()


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int | None], None]]:
    """A bar with the time left, on standard error. Call it with (done, total)."""
    from rich import progress as bars

    out = console(stderr=True)
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(),
    )
    with bars.Progress(
        *columns,
        console=out,
        transient=True,
        speed_estimate_period=600,
        disable=not out.is_terminal,
    ) as bar:
        task = bar.add_task(label, total=None)
        logged = time.monotonic()

        def advance(done: int, total: int | None) -> None:
            nonlocal logged
            bar.update(task, completed=done, total=total)
            if not out.is_terminal and time.monotonic() > logged + 30:  # A log gets a line instead.
                logged = time.monotonic()
                left = bar.tasks[0].time_remaining
                out.print(
                    f"{label}: {done} of {total or '?'}" + (f", {left:.0f} s left" if left else "")
                )

        yield advance
