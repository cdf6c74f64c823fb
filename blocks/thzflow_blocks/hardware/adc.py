from dataclasses import replace
from functools import cache
from typing import Any, Literal, TypeVar

import numpy as np

from thzflow import AntennaFrame, Block, Frame, RxFrame, Trait, param
from thzflow.phy import Array, power

F = TypeVar("F", bound=Frame)
_BACK_OFFS = 2 ** (np.arange(9) / 4)
"""Factors on a Gaussian's best step that a frame's gain control tries: 0 to 12 dB."""


class Adc(Block):
    """Quantise I and Q uniformly, with a converter and a gain control for each chain or antenna.

    The gain holds for a whole frame. It starts from the step that is best for a Gaussian of the
    frame's power, and backs off as far as that lessens the error, since hopping beams make some
    blocks far stronger than others. With `gain_control: block`, each block has a Gaussian's step
    for its own power, and the receiver knows each gain: a hopeful model.

    Bussgang's gain is measured, as by an ideal calibration, and divided out. The output states the
    distortion in each block, or a Gaussian's ρ / (1 - ρ) of the power if that is more. It counts
    as white noise, which is hopeful at one or two bits, and at antennas that all see one signal.

    In a flowgraph: `adc: {type: adc, bits: 3}`
    """

    name = "adc"
    traits = Trait.NONE
    bits: int = param(4, ge=1, le=12, doc="Bits for each of I and Q")
    gain_control: Literal["frame", "block"] = param(
        "frame", doc="One gain for each frame, or an ideal one for each block"
    )

    def process(self, frame: F) -> F:
        step, rho = _design(self.bits)
        if self.gain_control == "frame":
            held_over: tuple[int, ...] = (0, 1)
            steps = step * _BACK_OFFS
        else:
            held_over = (1,)
            steps = np.array([step])
        powers = power(frame.samples).mean(held_over, keepdims=True)
        unit = frame.samples / (np.sqrt(powers / 2) + 1e-300)

        errors = [power(self._convert(unit, each) - unit).sum((0, 1)) for each in steps]
        levels = self._convert(unit, steps[np.argmin(errors, axis=0)])
        matched = (levels * frame.samples.conj()).real.mean(held_over, keepdims=True)
        samples = levels * (powers / (matched + 1e-300))  # Bussgang's gain is divided out.

        changes: dict[str, Any] = {"samples": samples}
        if isinstance(frame, AntennaFrame | RxFrame):
            measured = power(samples - frame.samples).mean(1)
            distortion = np.maximum(measured, powers[:, 0] * rho / (1 - rho))
            if frame.distortion is not None:
                distortion += frame.distortion
            changes["distortion"] = distortion
        return replace(frame, **changes)

    def _convert(self, samples: Array, step: Array | float) -> Array:
        in_phase = _quantise(samples.real, step, self.bits)
        quadrature = _quantise(samples.imag, step, self.bits)
        return in_phase + 1j * quadrature


def _quantise(values: Array, step: Array | float, bits: int) -> Array:
    half = 1 << (bits - 1)
    levels: Array = (np.clip(np.floor(values / step), -half, half - 1) + 0.5) * step
    return levels


@cache
def _design(bits: int) -> tuple[float, float]:
    """The step with the least mean squared error ρ for a unit Gaussian, and that error."""
    x = np.linspace(0, 8, 40_009)
    density = np.exp(-(x**2) / 2)
    steps = np.linspace(1.4, 5.2, 191) / (1 << (bits - 1))
    errors = [np.average((_quantise(x, s, bits) - x) ** 2, weights=density) for s in steps]
    return float(steps[np.argmin(errors)]), float(np.min(errors))
