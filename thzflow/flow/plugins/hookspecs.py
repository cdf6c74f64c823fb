"""The hooks that a plugin may implement."""

from collections.abc import Iterable

import pluggy

hookspec = pluggy.HookspecMarker("thzflow")
hookimpl = pluggy.HookimplMarker("thzflow")
"""Marks a plugin's hook, such as the function `thzflow_blocks`, so that thzflow finds it."""


@hookspec
def thzflow_blocks() -> Iterable[type]:
    """Return the block classes that this plugin adds."""
    return ()


@hookspec
def thzflow_panels() -> Iterable[type]:
    """Return the panel classes that this plugin adds to the window. Import Qt inside the hook."""
    return ()


@hookspec
def thzflow_elements() -> Iterable[type]:
    """Return the classes of antenna elements that this plugin adds."""
    return ()


@hookspec
def thzflow_pilot_beams() -> Iterable[type]:
    """Return the classes of pilot beams that this plugin adds."""
    return ()
