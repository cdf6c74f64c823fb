"""An array's grid of directions grows with its aperture, however few its antennas are."""

from collections.abc import Iterator

from thzflow import Link, memory_shortage
from thzflow.phy import grid_sizes

_BYTES_A_POINT = 100
"""What `AntennaArray.grid` takes while it makes a grid."""
_BYTES_A_BEAM = 12
"""A complex number and its power, in single precision."""
_TILED_FROM = 1 << 24
"""Antennas times directions, beyond which a search takes an array tile by tile."""


def aperture_problems(
    link: Link, key: str = "type", searched: bool = False
) -> Iterator[tuple[str, str]]:
    """Why a block cannot have the arrays' usual grids, which `observation.sensing()` makes.

    Where they are `searched` as `gridless` does, each measurement has a beam in each direction.
    """
    ends = (
        ("rx", link.rx.joint_array, link.pilot_blocks * link.rx.all_chains),
        ("tx", link.tx.joint_array, link.pilot_blocks * link.subcarriers),
    )
    sizes = grid_sizes((link.rx.joint_array, link.tx.joint_array), oversampling=2, rings=0)
    for (name, array, beams), points in zip(ends, sizes, strict=True):
        needed = _BYTES_A_POINT * points
        if searched and array.antennas * points <= _TILED_FROM:
            needed += _BYTES_A_BEAM * beams * points
        if shortage := memory_shortage(needed):
            radius = f"{array.radius:.3g} m"
            message = f"the grid of directions of link.{name}_geometry, of radius {radius},"
            remedy = "Bring its antennas closer together: spacing and pitch are in wavelengths."
            yield key, f"{message} {shortage}. {remedy}"
