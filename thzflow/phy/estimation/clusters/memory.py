"""What earlier frames have shown of the map."""

from dataclasses import dataclass, replace

import numpy as np

from thzflow.phy.estimation.clusters.power_map import (
    END_WIDTH,
    JOINT_WIDTH,
    PowerMap,
    Usage,
    ratio,
)
from thzflow.phy.estimation.clusters.solver import Solver
from thzflow.phy.linalg import Array

_FADING = 0.97
"""The weight that a frame keeps with each later one, so that a slow drift is followed."""
_SHARPEST = 0.3
"""The joint factor's blur narrows with the root of the frames, down to this many beams."""
_ROUNDS = 3
"""The two ends' factors are fitted in turn so many times."""
_SURPRISE = 1e-4
"""Of the mean weight. Every direction keeps this much, since none was ever ruled out."""


@dataclass(frozen=True, eq=False)
class Memory:
    """Sums over the frames, both (L, G_R, G_T). Their ratio is the map that suits them all."""

    solver: Solver
    """That of a frame, which says what the delay components are"""
    energies: Array
    """Of each cell's estimated gain"""
    freedoms: Array
    frames: float

    @classmethod
    def of(cls, solver: Solver, power_map: PowerMap, usage: Usage) -> "Memory":
        return cls(solver, usage.energies * power_map.powers, usage.freedoms, frames=1.0)

    def with_frame(self, power_map: PowerMap, usage: Usage) -> "Memory":
        return replace(
            self,
            energies=_FADING * self.energies + usage.energies * power_map.powers,
            freedoms=_FADING * self.freedoms + usage.freedoms,
            frames=_FADING * self.frames + 1,
        )

    def power_map(self, flat: PowerMap) -> PowerMap:
        """The map of the same form as `flat` that the frames so far suggest."""
        rx_blur, tx_blur = flat.blurs(END_WIDTH)
        rx_freedoms = rx_blur.gather(self.freedoms.sum(2), axis=1)
        tx_freedoms = tx_blur.gather(self.freedoms.sum(1), axis=1)
        fitted = flat
        for _ in range(_ROUNDS):
            energies = rx_blur.gather((self.energies / fitted.tx[:, None]).sum(2), axis=1)
            fitted = replace(fitted, rx_weights=ratio(energies, rx_freedoms))
            energies = tx_blur.gather((self.energies / fitted.rx[:, :, None]).sum(1), axis=1)
            fitted = replace(fitted, tx_weights=ratio(energies, tx_freedoms))
        if flat.joint_weights is None:
            return fitted

        # A few widths serve all frames, so that their blurs can be kept.
        width = max(round(JOINT_WIDTH / np.sqrt(self.frames), 1), _SHARPEST)
        rx_blur, tx_blur = flat.blurs(width)
        energies = tx_blur.gather(rx_blur.gather(self.energies / fitted.powers, axis=1), axis=2)
        freedoms = tx_blur.gather(rx_blur.gather(self.freedoms, axis=1), axis=2)
        return replace(fitted, joint_weights=ratio(energies, freedoms), joint_width=width)
