"""The pattern of one antenna."""

from typing import ClassVar

from thzflow.phy.linalg import Array


class Element:
    """The kind of antenna that an array is made of. Set `name`, and write `amplitude`.

    A plugin offers the class through the hook `thzflow_elements`, and a geometry then takes it as
    `element: NAME`. An array without an element has isotropic antennas.
    """

    name: ClassVar[str] = ""
    """What flowgraphs call it"""

    def amplitude(self, units: Array) -> Array:
        """The field towards each of `units` (P, 3), against an isotropic antenna's: (P,).

        The unit vectors point away from the array, which faces +x.
        """
        raise NotImplementedError
