"""Run an estimator on a capture."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from thzflow.common.errors import InputError
from thzflow.flow.scheduler import Result
from thzflow.phy.linalg import Array
from thzflow.phy.threads import one_blas_thread
from thzflow.radio.captures.reader import CaptureReader
from thzflow.radio.flowgraph import Flowgraph
from thzflow.radio.wiring import find_estimator, truth_inputs


def estimate_capture(
    capture: Path,
    kind: str,
    settings: Mapping[str, Any],
    on_channel: Callable[[Array], object] | None = None,
) -> Result:
    """The result of capture_source -> `estimator` -> `nmse`, on a link of the capture's sizes."""
    cls = find_estimator(kind)
    with CaptureReader(capture) as reader:
        observation, truth = reader[0]
    bins, rx_antennas, tx_antennas = observation.channel_shape
    (blocks, _, chains), users, data = (
        observation.received.shape,
        observation.users,
        observation.data,
    )
    tx_antennas //= users
    spacing = abs(observation.frequencies_hz[0] - observation.frequencies_hz[1:])
    graph = Flowgraph(
        carrier=observation.carrier_hz,
        bandwidth=min(max(bins * min(spacing, default=0.0), 1e3), 0.99 * observation.carrier_hz),
        rx_antennas=rx_antennas,
        tx_antennas=tx_antennas,
        rf_chains=min(chains, rx_antennas, tx_antennas),
        rx_rf_chains=min(chains, rx_antennas),
        tx_rf_chains=min(max(observation.pilots.shape[2] // users, 1), tx_antennas),
        rx_geometry=_geometry(observation.rx_positions_m),
        tx_geometry=_geometry(observation.tx_positions_m),
        subcarriers=bins,
        taps=min(max(data.guard + 1, 1), bins) if data else (bins + 1) // 2,
        pilot_blocks=blocks,
        data_blocks=len(data.received) if data and users <= chains else 0,
        users=users,
    )
    graph.add("capture", "capture_source", file=capture).add("estimator", cls, **settings)
    graph.connect("capture -> estimator")
    if truth:
        graph.add("nmse", "nmse").connect("estimator -> nmse", "capture.truth -> nmse.truth")
    for port in truth_inputs(cls):
        if not truth:
            raise InputError(f"'{kind}' needs the truth. Save it as 'channel'.", capture)
        graph.connect(f"capture.truth -> estimator.{port}")
    with one_blas_thread():
        pass  # Loads the numerical libraries, so that the estimator's time is its own.
    return graph.run(probes={"estimator": lambda e: on_channel(e.channel)} if on_channel else None)


def _geometry(positions: Array | None) -> dict[str, Array] | None:
    return None if positions is None else {"positions": positions}
