"""A smooth map of power over delays, arrivals and departures, and how it is learned.

The gain of atom (r, t) in the delay component l has the prior variance

    γ[l, r, t] = rx[l, r] · tx[l, t] · joint[l, r, t].

Each factor is a blur of free weights θ. The two ends' own factors are sharp, since each is seen
through all directions of the other end. The joint one is wide. A map of ones is flat, and explains
just the power that was received.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from thzflow.phy.estimation.clusters.blur import Blur, blur_of
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array

END_WIDTH = 0.3
"""The blur of each end's own factor, in beams. Just enough to hide the grid."""
JOINT_WIDTH = 1.5
"""That of the joint factor. It then has some thirty gains to go by."""
_SHRINKAGE = 1.3
"""A cell grows only if it shows this many times the power that the map expects of it. At 1, noise
alone would keep many cells alive."""
_POOLED = 60.0
"""A delay component that has so many gains follows its own directions by half, and by half those of
all components together. A faint one has too few gains to show its own."""
_FEW_GAINS = 4.0
"""A map that determines so many gains moves at half the pace."""
_NATS_A_COMPONENT = 4.0
"""What it costs to state a component's delay and its power."""
_FASTEST = 10.0
"""The factor by which a component may grow in one step."""
_FLOOR = 1e-12
"""Against the largest weight, and the most that one step may take away."""


class Usage(NamedTuple):
    """What a posterior made of each cell of a map, both (L, G_R, G_T).

    The evidence is at its peak where the two agree.
    """

    energies: Array
    """The squared size of the cell's estimated gain, over its prior variance"""
    freedoms: Array
    """What the map expects of that. It is also the share of the gain that the pilots determine."""


@dataclass(frozen=True, eq=False)
class PowerMap:
    """The weights θ of each factor, on the grids of `sensing`. There may be no joint factor."""

    sensing: Sensing
    rx_weights: Array
    """(L, G_R)"""
    tx_weights: Array
    """(L, G_T)"""
    joint_weights: Array | None
    """(L, G_R, G_T)"""
    joint_width: float = JOINT_WIDTH

    @classmethod
    def flat(cls, sensing: Sensing, components: int, joint: bool) -> "PowerMap":
        rx_cells, tx_cells = sensing.grid_shape
        return cls(
            sensing,
            rx_weights=np.ones((components, rx_cells)),
            tx_weights=np.ones((components, tx_cells)),
            joint_weights=np.ones((components, rx_cells, tx_cells)) if joint else None,
        )

    @cached_property
    def rx(self) -> Array:
        """(L, G_R)"""
        return self.blurs(END_WIDTH)[0].spread(self.rx_weights, axis=1)

    @cached_property
    def tx(self) -> Array:
        """(L, G_T)"""
        return self.blurs(END_WIDTH)[1].spread(self.tx_weights, axis=1)

    @cached_property
    def joint(self) -> Array | float:
        """(L, G_R, G_T), or 1."""
        if self.joint_weights is None:
            return 1.0
        rx_blur, tx_blur = self.blurs(self.joint_width)
        return tx_blur.spread(rx_blur.spread(self.joint_weights, axis=1), axis=2)

    @cached_property
    def powers(self) -> Array:
        """γ, (L, G_R, G_T)."""
        powers: Array = self.rx[:, :, None] * self.tx[:, None] * self.joint
        return powers

    def blurs(self, width: float) -> tuple[Blur, Blur]:
        """Over the arrivals, and over the departures."""
        rx_blur = blur_of(self.sensing.rx_array, departing=False, width=width)
        return rx_blur, blur_of(self.sensing.tx_array, departing=True, width=width)

    def improved(self, usage: Usage) -> "PowerMap":
        """One step of MacKay's fixed point: each weight times what its cells show over what is due.

        All factors move at once. So each changes only its shape, and the scale moves just once.
        """
        freedoms = usage.freedoms.sum((1, 2)) + 1e-300
        growth = np.maximum(usage.energies.sum((1, 2)) / freedoms, _FLOOR)
        shown = usage.energies / growth[:, None, None]
        own_share = _own_shares(usage)[:, None]
        # A few gains cannot show a map, so they move it little.
        pace = freedoms.sum() / (freedoms.sum() + _FEW_GAINS)
        stride = pace if self.joint_weights is None else pace / 2

        rx_blur, tx_blur = self.blurs(END_WIDTH)
        rx_step = _end_step(
            self.rx_weights,
            shown=rx_blur.gather(shown.sum(2) / self.rx, axis=1),
            due=rx_blur.gather(usage.freedoms.sum(2) / self.rx, axis=1),
            own_share=own_share,
        )
        tx_step = _end_step(
            self.tx_weights,
            shown=tx_blur.gather(shown.sum(1) / self.tx, axis=1),
            due=tx_blur.gather(usage.freedoms.sum(1) / self.tx, axis=1),
            own_share=own_share,
        )
        scale = np.minimum(growth[:, None], _FASTEST) / _SHRINKAGE**pace
        moved = replace(
            self,
            rx_weights=_floored(self.rx_weights * rx_step**stride * scale),
            tx_weights=_floored(self.tx_weights * tx_step**stride),
        )
        if self.joint_weights is None:
            return moved
        joint_step = _ratio(self._gathered(shown), self._gathered(usage.freedoms))
        return replace(moved, joint_weights=_floored(self.joint_weights * joint_step**pace))

    def _gathered(self, values: Array) -> Array:
        rx_blur, tx_blur = self.blurs(self.joint_width)
        return tx_blur.gather(rx_blur.gather(values / self.joint, axis=1), axis=2)


def complexity(usage: Usage) -> float:
    """The nats by which a map that was learned from a frame flatters its evidence on that frame.

    A cell of an end's factor is a parameter, and costs what its gains can tell of it. A component
    pays for its own cells as far as it follows them, and the rest is paid once for all.
    """

    def of_cells(freedoms: Array) -> Array:
        arrivals = np.log1p(freedoms.sum(-1)).sum(-1)
        departures = np.log1p(freedoms.sum(-2)).sum(-1)
        return np.asarray(arrivals + departures)

    own_shares = _own_shares(usage)
    own = own_shares @ of_cells(usage.freedoms)
    shared = (1 - own_shares.max()) * of_cells(usage.freedoms.sum(0))
    return float(own + shared + _NATS_A_COMPONENT * len(own_shares))


def _own_shares(usage: Usage) -> Array:
    freedoms = usage.freedoms.sum((1, 2))
    shares: Array = freedoms / (freedoms + _POOLED)
    return shares


def _ratio(shown: Array, due: Array) -> Array:
    """A cell that the pilots do not see at all stays as it is."""
    steps: Array = np.divide(shown, due, out=np.ones_like(shown), where=due > 0)
    return np.maximum(steps, _FLOOR)


def _end_step(weights: Array, shown: Array, due: Array, own_share: Array) -> Array:
    """The factors (L, G) on one end's weights."""
    of_all = _ratio((weights * shown).sum(0), (weights * due).sum(0))
    step: Array = _ratio(shown, due) ** own_share * of_all ** (1 - own_share)
    return step


def _floored(weights: Array) -> Array:
    floored: Array = np.maximum(weights, _FLOOR * weights.max() + 1e-100)
    return floored
