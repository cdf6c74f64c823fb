from dataclasses import replace
from functools import cache
from typing import Any, TypeVar

import numpy as np

from thzflow import AntennaFrame, Block, Frame, RxFrame, param
from thzflow.phy import Array, power

F = TypeVar("F", bound=Frame)


class Adc(Block):
    """Quantise I and Q uniformly, with the step that is best for a Gaussian signal.

    Each chain or antenna has its own converter, whose gain control follows each block's power.
    A padded block is not Gaussian, so Bussgang's gain is measured on it, as by an ideal
    calibration. The output has that gain divided out, and states the distortion that is left, or
    a Gaussian's ρ / (1 - ρ) of the power if that is more. It counts as white noise, which is
    hopeful at one or two bits, and at antennas that all see one strong signal.
    """

    name = "adc"
    bits: int = param(4, ge=1, le=12, doc="Bits for each of I and Q")

    def process(self, frame: F) -> F:
        step, rho = _design(self.bits)
        powers = power(frame.samples).mean(1, keepdims=True)
        scale = np.sqrt(powers / 2) + 1e-300
        real, imag = (
            _quantise(part / scale, step, self.bits)
            for part in (frame.samples.real, frame.samples.imag)
        )
        levels = real + 1j * imag
        matched = (levels * frame.samples.conj()).real.mean(1, keepdims=True)
        samples = levels * (powers / (matched + 1e-300))
        changes: dict[str, Any] = {"samples": samples}
        if isinstance(frame, AntennaFrame | RxFrame):
            earlier = 0 if frame.distortion is None else frame.distortion
            left = power(samples - frame.samples).mean(1)
            changes["distortion"] = earlier + np.maximum(left, powers[:, 0] * rho / (1 - rho))
        return replace(frame, **changes)


def _quantise(values: Array, step: float, bits: int) -> Array:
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
