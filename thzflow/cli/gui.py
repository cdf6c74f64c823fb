from pathlib import Path

import click

from thzflow.cli.common import FAILED, FILE, Outcome, command, parse_settings, set_option
from thzflow.common.errors import InputError
from thzflow.common.files import require_writable
from thzflow.radio.flowgraph import locate


@command
@click.argument("flowgraph")
@click.option("--frames", type=click.IntRange(1), help="Pause after this many frames.")
@click.option("--screenshot", type=FILE, help="With --frames: save a .png or .jpg, and exit.")
@set_option
def gui(
    flowgraph: str, frames: int | None, screenshot: Path | None, settings: tuple[str, ...]
) -> Outcome:
    """Watch, steer and edit a running link in a window.

    Example: thzflow gui closed_loop
    """
    from thzflow_gui.display import require_display

    file = locate(flowgraph)
    if screenshot:
        require_writable(screenshot)
        if not frames:
            raise InputError("--screenshot needs to know when. Add --frames.")
    require_display()
    from thzflow_gui.application import show_window

    plugins = [path.resolve() for path in click.get_current_context().params["plugins"]]
    if failure := show_window(file, parse_settings(settings), plugins, frames, screenshot):
        click.echo(f"error: {failure}", err=True)
        return Outcome({"error": failure}, lambda: None, FAILED)
    text = f"Wrote {screenshot}\n" if screenshot else ""
    return Outcome({"screenshot": screenshot}, lambda: click.echo(text, nl=False))
