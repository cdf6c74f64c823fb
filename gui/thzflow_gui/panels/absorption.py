import numpy as np
import pyqtgraph as pg

from thzflow import Truth
from thzflow.phy import Air
from thzflow_gui.messages import View
from thzflow_gui.panels.base import Panel

_BUDGET = {
    "tx_power_dbm": "Tx {:.1f} dBm",
    "antenna_gain_db": "antennas +{:.0f}",
    "rf_chain_split_db": "chains −{:.1f}",
    "path_loss_db": "path −{:.1f} dB",
    "sampling_loss_db": "sampling −{:.1f}",
    "noise_power_dbm": "noise {:.1f} dBm",
    "snr_db": "SNR {:.1f} dB",
}


class Absorption(Panel):
    """The air's absorption around the band, which is shaded, and the link budget."""

    title = "Air"
    wants = (Truth,)
    cell = (0, 2)
    axes = "Frequency (GHz)", "Loss (dB/km)"

    def __init__(self) -> None:
        super().__init__()
        self._band = pg.LinearRegionItem(
            movable=False, brush=(128, 128, 128, 45), pen=pg.mkPen(None)
        )
        self.plot.addItem(self._band)
        self.plot.setLogMode(y=True)

    def draw(self, view: View) -> None:
        channel = next((name for name, said in view.reports.items() if "snr_db" in said), "")
        budget = view.reports.get(channel, {})
        given = view.settings.get(channel, {})
        self.note(
            " · ".join(text.format(budget[key]) for key, text in _BUDGET.items() if key in budget)
        )
        applied = given.get("absorption") and "lines" not in given
        air = Air(given["temperature"], given["pressure"], given["water"]) if applied else Air()
        carrier = view.link.carrier
        width = view.link.bandwidth
        reach = max(2 * width, 0.2 * carrier)
        frequencies = np.clip(np.linspace(carrier - reach, carrier + reach, 300), 1e11, 1e13)
        self._band.setRegion([(carrier + side * width / 2) / 1e9 for side in (-1, 1)])
        name = "air" if applied else "standard air, not applied"
        loss = air.absorption(frequencies)
        self.curve(name, frequencies / 1e9, loss)
