from typing import Literal

import numpy as np

from thzflow import Meter, Reading, Trait, param
from thzflow.phy import Directions, power


class ArrayGain(Meter):
    """What the squint leaves of a receive beam set at the carrier: |a(θ, f_c)ᴴ a(θ, f)|².

    It follows from the link's settings alone, and has no input.

    In a flowgraph: `gain: {type: array_gain, angle: 60 deg, where: edge}`
    """

    name = "array_gain"
    traits = Trait.NONE
    quantity = "Normalised array gain"
    angle: float = param(np.pi / 4, unit="rad", ge=0, le=3.1416, doc="θ, from y in the level plane")
    where: Literal["edge", "mean"] = param("edge", doc="At the band's edge, or over all bins")

    def process(self) -> Reading:
        link = self.link
        bins = link.frequencies_hz
        if self.where == "edge":
            bins = np.array([link.carrier + link.bandwidth / 2])
        frequencies = np.append(link.carrier, bins)
        direction = Directions.of_cosines(np.cos([self.angle]))
        vectors = link.rx.array.steering(direction, frequencies)[..., 0]
        return Reading(float(power(vectors[1:] @ vectors[0].conj()).mean()))
