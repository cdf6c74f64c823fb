"""Means and 95% intervals. The frame is the sample, because errors cluster within frames."""

import math
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Metric:
    """A meter's mean over `frames`, linear, with its 95% interval from `low` to `high`.

    One frame gives no interval: the limits are None. `errors` is set for error rates.
    `unit` is how to show it; "dB" means 10 log10 of the value.
    """

    value: float
    low: float | None
    high: float | None
    frames: int
    errors: int | None = None
    quantity: str = ""
    unit: str = ""
    bound: bool = False

    @property
    def db(self) -> float:
        """The value in decibels."""
        return decibels(self.value)

    def shown(self, value: float) -> float:
        """`value` in the metric's `unit`."""
        return decibels(value) if self.unit == "dB" else value * (100 if self.unit == "%" else 1)

    def _text(self, value: float) -> str:
        return f"{self.shown(value):.2f}" if self.unit else f"{value:.3g}"

    def __str__(self) -> str:
        if self.errors == 0 and self.high is not None:
            return f"< {self._text(self.high)} (no errors in {frames_text(self.frames)})"
        if self.unit == "dB" and self.value == 0:
            return "exact"
        interval = ""
        if self.low is not None and self.high is not None:
            interval = f" [{self._text(self.low)}, {self._text(self.high)}]"
        return f"{self._text(self.value)} {self.unit}".strip() + interval


def frames_text(frames: int) -> str:
    return f"{frames} frame{'s' * (frames != 1)}"


def decibels(ratio: float) -> float:
    """10 log10 of a power ratio; zero gives minus infinity."""
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


@dataclass(frozen=True)
class Scale:
    """What a meter measures, and how to show it."""

    quantity: str = ""
    unit: str = ""
    bound: bool = False
    counts_errors: bool = False


@dataclass
class Tally:
    """Running sums over samples, in constant memory. A sample is a frame, or a run of frames."""

    scale: Scale = field(default_factory=Scale)
    frames: int = 0
    samples: int = 0
    total: float = 0.0
    weight: float = 0.0
    _products: tuple[float, float, float] = (0.0, 0.0, 0.0)
    _positive: bool = True

    def add(self, total: float, weight: float, frames: int = 1) -> None:
        """Add one sample, whose own mean is total / weight."""
        self.frames += frames
        self.samples += 1
        self.total += total
        self.weight += weight
        tt, tw, ww = self._products
        self._products = (tt + total * total, tw + total * weight, ww + weight * weight)
        self._positive &= total >= 0

    def metric(self) -> Metric:
        mean = self.total / self.weight
        low, high = self._interval(mean)
        scale = self.scale
        errors = round(self.total) if scale.counts_errors else None
        return Metric(mean, low, high, self.frames, errors, scale.quantity, scale.unit, scale.bound)

    def _interval(self, mean: float) -> tuple[float | None, float | None]:
        n = self.samples
        if self.scale.counts_errors and mean == 0:
            # The rate cannot exceed the share of samples with errors, and none of n had any.
            return 0.0, 1 - 0.05 ** (1 / n)
        if n < 2:
            return None, None
        from scipy.special import stdtrit

        tt, tw, ww = self._products
        scatter = max(tt - 2 * mean * tw + mean * mean * ww, 0.0)
        margin = float(stdtrit(n - 1, 0.975)) * math.sqrt(scatter * n / (n - 1)) / self.weight
        if self.scale.counts_errors:
            # Frames may agree by chance, but a count is no surer than that of independent errors.
            margin = max(margin, 1.96 * math.sqrt(max(mean * (1 - mean), 0) / self.weight))
        if not self._positive or mean == 0:
            return mean - margin, mean + margin
        # Errors and powers are skewed and never negative: take the interval on their logarithm.
        factor = math.exp(margin / mean)
        return mean / factor, min(mean * factor, 1.0 if self.scale.counts_errors else math.inf)
