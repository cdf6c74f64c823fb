from pathlib import Path

import click

from thzflow.cli.common import FAILED, FILE, Outcome, command, parse_settings, set_option
from thzflow.common.errors import InputError
from thzflow.common.files import require_distinct, require_writable
from thzflow.radio.flowgraph import locate
from thzflow.study.sweeps.store import is_sweep


@command
@click.argument("flowgraph", metavar="[FLOWGRAPH | SWEEP]", default="example")
@click.option("--theme", type=click.Choice(["dark", "light"]), default="dark", show_default=True)
@click.option("--frames", type=click.IntRange(1), help="Run this many frames, and pause.")
@click.option("--screenshot", type=FILE, help="Save a .png or .jpg after --frames, and exit.")
@set_option
def gui(
    flowgraph: str,
    theme: str,
    frames: int | None,
    screenshot: Path | None,
    settings: tuple[str, ...],
) -> Outcome:
    """Watch, steer and edit a running link in a window, or look at a stored sweep.

    With no file it opens an example. A link that writes or sends waits for Run, or for --frames.

    Example: thzflow gui closed_loop
    """
    from thzflow_gui.display import require_display

    file = Path(flowgraph) if is_sweep(Path(flowgraph)) else locate(flowgraph)
    if screenshot:
        require_writable(screenshot)
        require_distinct(screenshot, file)
        if not (frames or is_sweep(file)):
            raise InputError("--screenshot needs to know when. Add --frames.")
    require_display()
    from thzflow_gui.application import show_window

    plugins = [path.resolve() for path in click.get_current_context().params["plugins"]]
    if failure := show_window(file, parse_settings(settings), plugins, frames, screenshot, theme):
        click.echo(f"error: {failure}", err=True)
        return Outcome({"error": failure}, lambda: None, FAILED)
    text = f"Wrote {screenshot}\n" if screenshot else ""
    return Outcome({"screenshot": screenshot}, lambda: click.echo(text, nl=False))
