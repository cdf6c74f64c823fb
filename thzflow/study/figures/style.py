"""The look of every figure."""

import io
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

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
MARKERS = "osD^v<>Pp*Xh"
_DASHES = ((5, 2), (1.5, 1.5), (7, 2, 1, 2), (10, 4), (4, 2, 1, 2, 1, 2))
COLUMN_INCHES, PANEL_INCHES = 3.5, 2.5
"""The width of a column in IEEE's journals, and the height of one plot in it."""
_POINTS = 8
_MOST_INSIDE = 4
"""A legend with more entries would cover the curves."""
_LEAST_PIXELS = 1050


class _Figure(Figure):
    """It shows itself in a notebook, and saves with fonts that publishers accept."""

    def savefig(self, fname: Any, **options: Any) -> None:
        options.setdefault("dpi", max(130, _LEAST_PIXELS / self.get_figwidth()))
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png", dpi=150)
        return picture.getvalue()


def new_figure(width: float = 6.4, height: float = 4.0) -> Figure:
    """A figure that needs no display."""
    return _Figure(figsize=(width, height), layout="constrained")


def label_axes(axes: Axes, xlabel: str, ylabel: str, title: str = "") -> Axes:
    """Label and rule the axes. Labels are text, never TeX."""
    axes.set_xlabel(xlabel, fontsize=_POINTS + 1, parse_math=False)
    axes.set_ylabel(ylabel, fontsize=_POINTS + 1, parse_math=False)
    axes.set_title(title, fontsize=_POINTS + 1, parse_math=False)
    axes.tick_params(which="both", labelsize=_POINTS)
    axes.grid(color="0.88", linewidth=0.6)
    return axes


def line_styles(dashed: Sequence[bool]) -> Iterator[dict[str, Any]]:
    """Styles that differ in grey too: solid lines by their markers, and others by their dashes."""
    markers = zip(cycle(COLOURS), cycle(MARKERS))
    dashes = cycle(_DASHES)
    for is_dashed in dashed:
        if is_dashed:
            yield {"color": "0.2", "dashes": next(dashes), "linewidth": 0.9}
        else:
            colour, marker = next(markers)
            line = {"color": colour, "linestyle": "-", "linewidth": 1.1}
            yield line | {"marker": marker, "markersize": 4}


def _legend_columns(labels: Collection[str], inches: float) -> int:
    """How many entries fit side by side, at about 0.06 inches a letter."""
    return max(int((inches - 0.5) / (0.5 + 0.06 * max(map(len, labels), default=0))), 1)


def legend_inches(labels: Collection[str]) -> float:
    """The height that a legend adds to a plot in a column."""
    rows = math.ceil(len(labels) / _legend_columns(labels, COLUMN_INCHES))
    return 0.17 * rows * (len(labels) > _MOST_INSIDE)


def add_legend(axes: Axes, handles: Mapping[str, Artist], beside: bool = False) -> None:
    """A short legend goes inside the axes, and a long one below them, or beside wide ones.

    Labels are text, even those that start with _ or $.
    """
    inches = axes.figure.bbox.width / axes.figure.dpi
    place: dict[str, Any] = {"loc": "best", "framealpha": 0.85, "edgecolor": "0.85"}
    if beside or (len(handles) > _MOST_INSIDE and inches > 1.5 * COLUMN_INCHES):
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    elif len(handles) > _MOST_INSIDE:
        under_the_label = axes.transAxes + ScaledTranslation(0, -0.38, axes.figure.dpi_scale_trans)
        place = {"loc": "upper center", "bbox_to_anchor": (0.46, 0), "frameon": False}
        place |= {"bbox_transform": under_the_label, "ncols": _legend_columns(handles, inches)}
    place |= {"handlelength": 2.4, "labelspacing": 0.3, "columnspacing": 1, "handletextpad": 0.5}
    box = axes.legend(list(handles.values()), [" "] * len(handles), fontsize=_POINTS, **place)
    for text, label in zip(box.get_texts(), handles, strict=True):
        text.set(text=label, parse_math=False)


def require_figure_file(path: Path) -> None:
    """Refuse a path that no figure can be saved to."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"cannot tell the format. End the name in {', '.join(SUFFIXES)}.", path)
    require_writable(path)


def save_figure(figure: Figure, path: Path) -> None:
    """Save atomically."""
    require_figure_file(path)
    with atomic_write(path) as scratch:
        figure.savefig(scratch)


def absorption_figure(frequencies_hz: Array, db_per_km: Array, air: Air) -> Figure:
    """Absorption against frequency."""
    title = f"{air.temperature:g} K, {air.pressure / 100:g} hPa, {air.water:.2%} water vapour"
    figure = new_figure()
    axes = label_axes(figure.subplots(), "Frequency (GHz)", "Absorption (dB/km)", title)
    axes.semilogy(frequencies_hz / 1e9, db_per_km, linewidth=1)
    return figure
