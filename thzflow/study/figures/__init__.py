"""Curves, plots, exports and the paper's figures."""

from importlib import import_module


def __getattr__(name: str) -> object:
    """The names of `style` were released here. It loads matplotlib, so it waits until asked."""
    return getattr(import_module(f"{__name__}.style"), name)
