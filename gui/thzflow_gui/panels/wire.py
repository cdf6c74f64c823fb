import numpy as np

from thzflow import Estimate, Frame, Reading, Truth
from thzflow.phy import power
from thzflow_gui.messages import View
from thzflow_gui.panels.base import Panel, decibels

_MOST = 400


class WireProbe(Panel):
    """Whatever flows on the wire that was clicked."""

    title = "Wire"
    cell = (0, 0)
    axes = "Index (samples)", "Amplitude (linear)"
    port = ""

    def draw(self, view: View) -> None:
        if (item := view.items.get(self.port)) is None:
            self.note(f"Nothing on {self.port} in this frame." if self.port else "Click a wire.")
            return
        fields = vars(item) if hasattr(item, "__dict__") else {"value": item}
        if isinstance(item, Estimate | Truth):
            fields = {"channel": item.channel}
        arrays = {k: v for k, v in fields.items() if isinstance(v, np.ndarray) and v.size}
        self.note(f"{self.port}: {type(item).__name__}")
        if not arrays:
            value = item.value if isinstance(item, Reading) else item
            self.note(f"{self.port}: {str(value)[:200]}")
            return
        name, values = next(iter(arrays.items()))
        self.note(f"{self.port}: {type(item).__name__}.{name} {values.shape}")
        if name == "channel":
            self.label_axes("Bin (FFT order)", "Power (dB)")
            self.curve("mean power", np.arange(len(values)), decibels(power(values).mean((1, 2))))
            return
        unit = "samples" if isinstance(item, Frame) else "entries"
        self.label_axes(f"Index ({unit})", "Amplitude (linear)")
        first = (values[..., 0] if values.ndim > 1 else values).ravel()[:_MOST]
        self.curve("real", np.arange(len(first)), first.real)
        if np.iscomplexobj(first):
            self.curve("imaginary", np.arange(len(first)), first.imag)
