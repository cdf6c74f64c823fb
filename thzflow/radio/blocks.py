"""The classes that plugins derive from."""

from collections.abc import Callable
from typing import Any, ClassVar

from thzflow.flow.declare.block import BaseBlock
from thzflow.flow.run.firing import PortError
from thzflow.flow.run.metrics import Scale
from thzflow.phy.threads import one_blas_thread
from thzflow.radio.diagnostics import estimate_warnings
from thzflow.radio.estimates import Estimate as Estimate
from thzflow.radio.estimates import chain_fault, estimate_fault
from thzflow.radio.link import Link
from thzflow.radio.observation import Observation
from thzflow.radio.released import as_one_transmitter
from thzflow.radio.traits import Trait


class Block(BaseBlock):
    """A step of the link. Set `name`, declare parameters with `param`, and write `process`.

    `link.tx` and `link.rx` describe the two ends. With several users, the flat settings
    `link.tx_antennas`, `link.tx_chains` and `link.streams` count all of them together.
    """

    link: Link = Link()
    """The settings that all blocks share"""
    traits: ClassVar[Trait | None] = None
    """All that it does of what `check` asks about. If it is left unset, it may do anything."""

    @classmethod
    def _link_as_seen(cls, link: Any) -> Any:
        return as_one_transmitter(link) if isinstance(link, Link) else link


class Meter(Block):
    """A block whose `process` returns a `Reading`. The run averages them into a metric."""

    quantity: ClassVar[str] = ""
    """What it measures, for tables and axes."""
    unit: ClassVar[str] = ""
    """How to show the linear value: "dB" and "%" convert it, and any other is a label."""
    bound: ClassVar[bool] = False
    """It is a limit on the quantity, and is drawn dashed."""
    counts_errors: ClassVar[bool] = False
    """It is an error rate, so a run without errors gives an upper bound."""

    @property
    def _scale(self) -> Scale:
        return Scale(self.quantity, self.unit, self.bound, self.counts_errors)


class Estimator(Block):
    """A block that writes `estimate(self, observation) -> Estimate`.

    Further arguments are further inputs: `truth: Truth` must be wired like any other. In a graph,
    BLAS keeps to one thread meanwhile; `thzflow.phy.map_bins` shares bins out over the cores.
    """

    _ports_from = "estimate"
    estimate: Callable[..., Estimate]
    """The method that you write: `estimate(self, observation: Observation) -> Estimate`"""

    def process(self, observation: Observation, *others: Any) -> Estimate:
        """Call `estimate`, check its result, and warn if that does not explain the pilots."""
        with one_blas_thread():
            estimate = self.estimate(observation, *others)
            fault = estimate_fault(estimate, observation.channel_shape)
            fault = fault or chain_fault(estimate.chain_gains, observation.received.shape[2])
            if fault:
                raise PortError(f"the estimator '{self.name}' {fault}")
            explained = observation.without_chain_gains(estimate.chain_gains)
            for message in estimate_warnings(
                explained, estimate.factors, estimate.paths, estimate.leftover
            ):
                self.report_warning(message)
        if estimate.iterations is not None:
            self.report(iterations=estimate.iterations)
        if estimate.converged is not None:
            self.report(converged=estimate.converged)
        return estimate
