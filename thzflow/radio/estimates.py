"""What an estimator gives, and the faults that it can have."""

from dataclasses import dataclass

import numpy as np

from thzflow.phy.arrays.directions import Directions
from thzflow.phy.factors import Factors, LazyMatrix, is_finite
from thzflow.phy.linalg import Array
from thzflow.phy.propagation.paths import Paths
from thzflow.radio.channel_item import ChannelItem, as_given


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


def chain_fault(gains: Array | None, chains: int) -> str | None:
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
    channel = as_given(estimate)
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
