"""The look of every figure."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from thzflow.common.errors import InputError
from thzflow.common.files import atomic_write, require_writable
from thzflow.phy import Air, Array

SUFFIXES = (".pdf", ".png", ".svg")
# The colours of Okabe and Ito, then others. In grey, the markers tell the curves apart.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#882255",
    "#777777",
    "#332288",
    "#999933",
    "#000000",
)
MARKERS = "osD^<>Pp*Xh"


def new_figure(width: float = 6.4, height: float = 4.0) -> Figure:
    """A figure that needs no display."""
    return Figure(figsize=(width, height), layout="constrained")


def label_axes(axes: Axes, xlabel: str, ylabel: str, title: str = "") -> Axes:
    """Label and rule the axes. Labels are text, never TeX."""
    axes.set_xlabel(xlabel, parse_math=False)
    axes.set_ylabel(ylabel, parse_math=False)
    axes.set_title(title, fontsize="medium", parse_math=False)
    axes.grid(color="0.88", linewidth=0.6)
    return axes


def add_legend(axes: Axes, handles: Mapping[str, Artist]) -> None:
    """A legend to the right of the axes. Labels are text, even those that start with _ or $."""
    box = axes.legend(
        list(handles.values()),
        [" "] * len(handles),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize="small",
        handlelength=2.8,
    )
    for text, label in zip(box.get_texts(), handles, strict=True):
        text.set(text=label, parse_math=False)


def require_figure_file(path: Path) -> None:
    """Refuse a path that no figure can be saved to."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"cannot tell the format. End the name in {', '.join(SUFFIXES)}.", path)
    require_writable(path)


def save_figure(figure: Figure, path: Path) -> None:
    """Save atomically, with fonts that publishers accept."""
    require_figure_file(path)
    with atomic_write(path) as scratch, rc_context({"pdf.fonttype": 42}):
        figure.savefig(scratch, dpi=130)


def absorption_figure(frequencies_hz: Array, db_per_km: Array, air: Air) -> Figure:
    """Absorption against frequency."""
    title = f"{air.temperature:g} K, {air.pressure / 100:g} hPa, {air.water:.2%} water vapour"
    figure = new_figure()
    axes = label_axes(figure.subplots(), "Frequency (GHz)", "Absorption (dB/km)", title)
    axes.semilogy(frequencies_hz / 1e9, db_per_km, linewidth=1)
    return figure
