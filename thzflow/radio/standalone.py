"""Run an estimator on an observation that no flowgraph made."""

from typing import Any, NamedTuple

from thzflow.common.errors import InputError
from thzflow.flow.declare.block import Clock, type_name
from thzflow.flow.declare.ports import ports_of
from thzflow.flow.run.firing import stamped
from thzflow.phy.linalg import Array
from thzflow.radio.blocks import Block, Estimate, Estimator
from thzflow.radio.flowgraph import Flowgraph
from thzflow.radio.frames import Truth
from thzflow.radio.observation import Observation
from thzflow.radio.wiring import find_estimator, truth_inputs


class _Given(NamedTuple):
    out: Observation
    truth: Truth | None


def estimate(
    observation: Observation,
    estimator: str | type[Estimator],
    /,
    *,
    truth: Truth | None = None,
    **parameters: Any,
) -> Estimate:
    """Estimate the channel of one observation, with no flowgraph.

    `estimator` is a type's name, such as "gridless", or a class, and `parameters` are its own.
    Only an estimator that has an input for the `truth`, such as "genie", is given it.
    The estimate has the observation's `index` and `tags`.
    """
    if not isinstance(observation, Observation):
        remedy = "From a capture, take `observation, truth = reader[0]`."
        raise InputError(f"expected an Observation, not {type(observation).__name__}. {remedy}")
    cls = find_estimator(estimator)
    if truth is None and truth_inputs(cls):
        raise InputError(f"'{type_name(cls)}' needs the true channel. Pass it as truth=...")

    class Source(Block):
        def open(self) -> None:
            self._clock = Clock(frame=max(observation.index, 0))  # Its items keep their frame.

        def process(self) -> _Given:
            return _Given(observation, truth)

    graph = graph_for(observation).add("given", Source).add("estimator", cls, **parameters)
    graph.connect("given -> estimator")
    for port in ports_of(cls).inputs.values():
        if truth and port.kinds == (Truth,):
            graph.connect(f"given.truth -> estimator.{port.name}")
    found: list[Estimate] = []
    graph.run(1, probes={"estimator": found.append})
    return stamped(found[0], observation.index, sources=())


def graph_for(observation: Observation) -> Flowgraph:
    """A graph with no blocks, whose link has the observation's sizes."""
    bins, rx_antennas, tx_antennas = observation.channel_shape
    blocks, _, chains = observation.received.shape
    users = observation.users
    tx_antennas //= users
    taps = (bins + 1) // 2
    data_blocks = 0
    if observation.data:
        taps = min(max(observation.data.guard + 1, 1), bins)
        data_blocks = len(observation.data.received) if users <= chains else 0
    spacing = abs(observation.frequencies_hz[0] - observation.frequencies_hz[1:])
    return Flowgraph(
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
        taps=taps,
        pilot_blocks=blocks,
        data_blocks=data_blocks,
        users=users,
    )


def _geometry(positions: Array | None) -> dict[str, Array] | None:
    return None if positions is None else {"positions": positions}
