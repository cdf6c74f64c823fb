"""The classes that plugins derive from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from thzflow.flow.declare.block import BaseBlock
from thzflow.flow.run.firing import PortError
from thzflow.flow.run.metrics import Scale
from thzflow.phy.arrays.directions import Directions
from thzflow.phy.factors import Factors, LazyMatrix, is_finite
from thzflow.phy.linalg import Array
from thzflow.phy.propagation.paths import Paths
from thzflow.phy.threads import one_blas_thread
from thzflow.radio.channel_item import ChannelItem
from thzflow.radio.diagnostics import estimate_warnings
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


@dataclass(frozen=True, eq=False)
class Estimate(ChannelItem):
    """An estimator's result. Only `channel` (K, N_R, N_T) is required."""

    channel: LazyMatrix = LazyMatrix()  # noqa: RUF009
    """(K, N_R, N_T): complex gains, with the bins in the observation's order. It may be given as
    `Factors`, and always reads as the matrix."""
    power_map: Array | None = None
    """(K, G_R, G_T): linear power on the grid of directions. For Bayesian learning, it is the
    learned γ."""
    error_variance: Array | None = None
    """(K,): the expected |error|² of one entry of `channel`, in each bin"""
    paths: Paths | None = None
    """The paths that the estimator found, if it looks for paths"""
    iterations: int | None = None
    """How many iterations the estimator took"""
    converged: bool | None = None
    """Whether it met its tolerance before its limit of iterations"""
    history: Array | None = None
    """(iterations, K, N_R, N_T): the channel's complex gains after each iteration"""
    leftover: float | None = None
    """What a maximum-likelihood fit leaves of the pilots' power: 1 if that is only noise"""
    grids: tuple[Array | Directions | None, Array | Directions | None] = (None, None)
    """The `grids` of the sensing model that `power_map` belongs to"""
    phases: Array | None = None
    """(M,): each pilot block's unwrapped phase against `channel` in radians, if that was tracked"""
    chain_gains: Array | None = None
    """(N_RF,): each receive chain's complex gain, if they were found to differ, and zero for a
    chain to leave out. `channel` explains `observation.without_chain_gains(chain_gains)`."""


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
            if fault := estimate_fault(estimate, observation.channel_shape):
                raise PortError(f"the estimator '{self.name}' {fault}")
            if fault := _chain_fault(estimate.chain_gains, observation.received.shape[2]):
                raise PortError(f"the estimator '{self.name}' {fault}")
            explained = observation.without_chain_gains(estimate.chain_gains)
            for message in estimate_warnings(
                explained, estimate.factors, estimate.paths, estimate.leftover
            ):
                self.report_warning(message)
        figures = {"iterations": estimate.iterations, "converged": estimate.converged}
        self.report(**{key: value for key, value in figures.items() if value is not None})
        return estimate


def _chain_fault(gains: Array | None, chains: int) -> str | None:
    if gains is None:
        return None
    if not isinstance(gains, np.ndarray) or gains.shape != (chains,):
        return f"gave chain_gains that are not an array of shape (N_RF,) = ({chains},)."
    if not (np.isfinite(gains).all() and gains.any()):
        return "gave chain_gains that are all zero, NaN or infinite. Give None for equal chains."
    return None


def estimate_fault(estimate: object, shape: tuple[int, int, int]) -> str | None:
    """What is wrong with an estimator's result, as the end of a sentence about the estimator."""
    if not isinstance(estimate, Estimate):
        return f"returned {type(estimate).__name__}. Return Estimate(channel=...)."
    channel = vars(estimate)["channel"]
    numeric = isinstance(channel, np.ndarray) and channel.dtype.kind in "fc"
    if not (numeric or isinstance(channel, Factors)):
        return f"gave a channel of type {type(channel).__name__}. Give a complex NumPy array."
    if channel.shape != shape:
        transposed = channel.shape == (shape[0], shape[2], shape[1])
        remedy = "It is transposed: swap the last two axes." if transposed else "Reshape it."
        return f"gave a channel of shape {channel.shape}, not (K, N_R, N_T) = {shape}. {remedy}"
    if not is_finite(estimate.factors):
        return "gave a channel with NaN or infinite entries. Look for a division by zero."
    if estimate.error_variance is not None and np.shape(estimate.error_variance) != shape[:1]:
        return f"gave an error_variance that is not of shape (K,) = {shape[:1]}."
    if estimate.phases is not None and np.ndim(estimate.phases) != 1:
        return "gave phases that are not of shape (M,). Give one for each pilot block."
    if estimate.power_map is not None and np.shape(estimate.power_map)[:-2] != shape[:1]:
        return "gave a power_map that is not of shape (K, G_R, G_T). Reshape it."
    return None
