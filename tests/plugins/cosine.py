"""A plugin that adds an antenna: `link.rx_geometry: {columns: 8, element: cosine}`."""

import numpy as np

from thzflow import hookimpl
from thzflow.phy import Element


class Cosine(Element):
    """The field falls with the cosine of the angle from straight ahead, and is zero behind."""

    name = "cosine"

    def amplitude(self, units):
        return np.maximum(units[:, 0], 0)


@hookimpl
def thzflow_elements():
    return [Cosine]
