from thzflow import Link, Payload
from thzflow_gui.messages import View
from thzflow_gui.panels.base import Panel

_MOST = 900
_MOST_CLOUDS = 2


class Constellation(Panel):
    """The symbols after equalisation."""

    title = "Constellation"
    wants = (Payload,)
    cell = (0, 0)
    axes = "In-phase (× rms)", "Quadrature (× rms)"
    shares_colours = True

    def __init__(self) -> None:
        super().__init__()
        self.plot.setAspectLocked()
        self.plot.setRange(xRange=(-1.4, 1.4), yRange=(-1.4, 1.4))

    @classmethod
    def suits_link(cls, link: Link) -> bool:
        return link.data_blocks > 0

    def draw(self, view: View) -> None:
        payloads = view.all(Payload)
        # A transmitter's payload leaves on `bits`, and a detector's on `out`.
        detected = {port: item for port, item in payloads.items() if not port.endswith(".bits")}
        named: dict[str, Payload] = {}
        for port, payload in (detected or payloads).items():
            named.setdefault(view.estimators.get(port.partition(".")[0], port), payload)
        for name, payload in list(named.items())[:_MOST_CLOUDS]:
            symbols = payload.symbols.ravel()[:_MOST]
            self.curve(name, symbols.real, symbols.imag, symbol=".")
