"""The window. A plugin's panel derives from `Panel`, and draws a `View`."""

from typing import TYPE_CHECKING, Any

from thzflow.common.docstrings import document_fields
from thzflow_gui.messages import View

if TYPE_CHECKING:
    from thzflow_gui.panels.base import Panel

__all__ = ["Panel", "View"]

document_fields(__name__)


def __getattr__(name: str) -> Any:
    """Qt is loaded only with `Panel`: the link's own process does without it."""
    if name != "Panel":
        raise AttributeError(name)
    from thzflow_gui.panels.base import Panel

    return Panel
