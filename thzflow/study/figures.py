"""The look of every figure."""

from pathlib import Path

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from thzflow.common.errors import InputError
from thzflow.common.files import atomic_write, require_writable
from thzflow.phy import Air, Array

SUFFIXES = (".pdf", ".png", ".svg")


def new_axes(xlabel: str, ylabel: str, title: str = "") -> Axes:
    """Axes on a figure of their own, which needs no display."""
    axes = Figure(figsize=(6.4, 4.0), layout="constrained").subplots()
    axes.set_xlabel(xlabel, parse_math=False)
    axes.set_ylabel(ylabel, parse_math=False)
    axes.set_title(title, fontsize="medium", parse_math=False)
    axes.grid(color="0.88", linewidth=0.6)
    return axes


def require_figure_file(path: Path) -> None:
    """Refuse a path that no figure can be saved to."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"cannot tell the format. End the name in {', '.join(SUFFIXES)}.", path)
    require_writable(path)


def save_figure(axes: Axes, path: Path) -> None:
    """Save atomically, with fonts that publishers accept."""
    require_figure_file(path)
    assert isinstance(axes.figure, Figure)
    with atomic_write(path) as scratch, rc_context({"pdf.fonttype": 42}):
        axes.figure.savefig(scratch, dpi=150)


def absorption_figure(frequencies_hz: Array, db_per_km: Array, air: Air) -> Axes:
    """Absorption against frequency."""
    title = f"{air.temperature:g} K, {air.pressure / 100:g} hPa, {air.water:.2%} water vapour"
    axes = new_axes("Frequency (GHz)", "Absorption (dB/km)", title)
    axes.semilogy(frequencies_hz / 1e9, db_per_km, linewidth=1)
    return axes
