"""The pattern of one antenna."""

from typing import ClassVar

import numpy as np

from thzflow.common.errors import InputError
from thzflow.phy.linalg import Array

_STEP = 1e-6
"""Of the central differences, in radians."""


class Element:
    """The kind of antenna that an array is made of. Set `name`, and write `amplitude`.

    A plugin offers the class through the hook `thzflow_elements`, and a geometry then takes it as
    `element: NAME`. An array without an element has isotropic antennas.
    """

    name: ClassVar[str] = ""
    """What flowgraphs call it"""

    def amplitude(self, units: Array) -> Array:
        """The field towards each of `units` (P, 3), against an isotropic antenna's: (P,).

        The unit vectors point away from the array, which faces +x. The values are real and
        finite, and may be zero. They hold at every frequency.
        """
        raise NotImplementedError


def amplitudes(element: Element, units: Array) -> Array:
    """What `element` gives towards `units` (P, 3), once it is checked: (P,)."""
    values = np.asarray(element.amplitude(units.copy()))
    if values.shape != (len(units),):
        fault = f"the shape {values.shape} for {len(units)} directions"
    elif values.dtype.kind not in "biuf":
        fault = f"values of type {values.dtype}"
    elif not np.isfinite(values).all():
        first = np.flatnonzero(~np.isfinite(values))[0]
        fault = f"{values[first]} towards {units[first].round(3).tolist()}"
    else:
        return values.astype(float)
    raise InputError(
        f"{type(element).__name__}.amplitude() of the element '{element.name}' gave {fault}. "
        "Return one finite real number for each direction, also behind the array."
    )


def amplitude_slopes(element: Element, units: Array, moves: Array) -> Array:
    """The derivatives (P,) of the amplitudes, as `units` change at the rates `moves` (P, 3)."""
    rates = np.linalg.norm(moves, axis=1)
    nudges = _STEP * moves / np.where(rates > 0, rates, 1)[:, None]
    change = amplitudes(element, units + nudges) - amplitudes(element, units - nudges)
    slopes: Array = rates * change / (2 * _STEP)
    return slopes
