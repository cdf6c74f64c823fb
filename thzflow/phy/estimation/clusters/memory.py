"""What earlier frames have shown of the map."""

from dataclasses import dataclass, replace

import numpy as np

from thzflow.phy.estimation.clusters.power_map import JOINT_WIDTH, PowerMap, Usage
from thzflow.phy.estimation.clusters.solver import Solver
from thzflow.phy.linalg import Array

_FADING = 0.9
"""The weight that a frame keeps with each later one, so that a slow drift is followed."""
_STEPS = 3
"""How often the map is improved on the sums after each frame. They need no solver."""


@dataclass(frozen=True, eq=False)
class Memory:
    """Sums over the frames, both (L, G_R, G_T), and the map that suits them all."""

    solver: Solver
    """That of the first frame, which says what the delay components are"""
    power_map: PowerMap
    energies: Array
    """Of each cell's estimated gain"""
    freedoms: Array
    frames: float

    @classmethod
    def of(cls, solver: Solver, power_map: PowerMap, usage: Usage) -> "Memory":
        """Of one frame, whose map is learned already."""
        return cls(solver, power_map, usage.energies * power_map.powers, usage.freedoms, frames=1.0)

    def with_frame(self, usage: Usage) -> "Memory":
        """After a frame that was solved under the remembered map."""
        energies = _FADING * self.energies + usage.energies * self.power_map.powers
        freedoms = _FADING * self.freedoms + usage.freedoms
        frames = _FADING * self.frames + 1
        # More frames can bear a sharper map. It is rounded, so that its blur can be kept.
        width = round(JOINT_WIDTH / np.sqrt(frames), 1)
        power_map = replace(self.power_map, joint_width=width)
        for _ in range(_STEPS):
            power_map = power_map.improved(Usage(energies / power_map.powers, freedoms))
        return Memory(self.solver, power_map, energies, freedoms, frames)
