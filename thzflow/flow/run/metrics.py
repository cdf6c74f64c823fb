"""Means and 95% intervals. The frame is the sample, because errors cluster within frames."""

import heapq
import math
from dataclasses import dataclass, field

PART = ":"
"""Between a meter's name and that of one part of its readings, as in `nmse:user0`."""
MEANS = "Means, with [95% intervals]"
TOO_FEW = " (too few frames)"
_TAIL_SAMPLES = 10
"""The largest samples, from which Hill's estimator judges how heavy the tail is."""
_HEAVIEST_TAIL = 1.2
"""The index ξ is capped here, and taken to be this where too few samples are above zero."""
_UNSEEN = 12
"""Times ξ: the samples, each as large as the largest seen, that a run may have missed. This gives
about 95% on log-normal, inverse-gamma and Pareto draws; tests/flow/test_metrics.py checks it."""
_LIGHT_TAIL = 0.1
_SURE_SAMPLES = 30
"""With fewer samples than this, only a tail as light as `_LIGHT_TAIL` leaves the interval sure."""
_FEWEST_SAMPLES = 8
"""Fewer samples may lie close together by chance, and then look like a light tail."""
_THROUGHPUT = "Throughput"
"""The quantity that counts what a link delivers: its peak rate, less the words that were lost."""


@dataclass(frozen=True)
class Metric:
    """A meter's mean over `frames`, linear, with its 95% interval from `low` to `high`.

    One frame gives no interval, nor does a throughput of zero: the limits are None.
    """

    value: float
    """The mean, as a linear number. `db` gives it in decibels."""
    low: float | None
    """The lower end of the 95% interval, linear, or None if there is no interval"""
    high: float | None
    """Its upper end"""
    frames: int
    """The frames that the mean is over"""
    errors: int | None = None
    """For an error rate, how many errors there were"""
    quantity: str = ""
    """What was measured, such as the NMSE"""
    unit: str = ""
    """How to show it. "dB" means 10 log10 of the value."""
    bound: bool = False
    """Whether it is a limit on the quantity, and not an estimator's result"""
    too_few_frames: bool = False
    """Whether the frames are so few, or vary so much, that the interval may be too narrow"""
    trials: int | None = None
    """For an error rate, how many trials there were, such as the bits sent"""

    @property
    def db(self) -> float:
        """The value in decibels."""
        return decibels(self.value)

    def shown(self, value: float) -> float:
        """`value` in the metric's `unit`."""
        if self.unit == "dB":
            return decibels(value)
        if self.unit == "%":
            return value * 100
        return value

    def _text(self, value: float) -> str:
        if self.unit and abs(self.shown(value)) >= 1e6:
            return f"{self.shown(value):.4g}"
        return f"{self.shown(value):.2f}" if self.unit else f"{value:.3g}"

    def __str__(self) -> str:
        if self.errors == 0 and self.high is not None:
            return f"< {self._text(self.high)} (no errors in {frames_text(self.frames)})"
        if self.unit == "dB" and self.value == 0:
            return "exact"
        interval = ""
        if self.low is not None and self.high is not None:
            interval = f" [{self._text(self.low)}, {self._text(self.high)}]"
        return (
            f"{self._text(self.value)} {self.unit}".strip()
            + interval
            + TOO_FEW * self.too_few_frames
        )


def block_of(meter: str) -> str:
    """The block that gives a metric such as `nmse`, `mine.second_output` or `nmse:user0`."""
    return meter.partition(PART)[0].partition(".")[0]


def frames_text(frames: int) -> str:
    return "1 frame" if frames == 1 else f"{frames} frames"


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
    _largest: list[float] = field(default_factory=list)
    _smallest: list[float] = field(default_factory=list)
    """Both are heaps. The smallest samples are negated."""

    def add(self, total: float, weight: float, frames: int = 1) -> None:
        """Add one sample, whose own mean is total / weight."""
        self.frames += frames
        self.samples += 1
        self.total += total
        self.weight += weight
        tt, tw, ww = self._products
        self._products = (tt + total * total, tw + total * weight, ww + weight * weight)
        self._positive &= total >= 0
        keep = heapq.heappushpop if len(self._largest) > _TAIL_SAMPLES else heapq.heappush
        sample = total / weight if weight else 0.0
        keep(self._largest, sample)
        keep(self._smallest, -sample)

    @property
    def standard_error(self) -> float:
        """Of the mean, from the scatter of two samples or more."""
        n = self.samples
        mean = self.total / self.weight
        (tt, tw, ww) = self._products
        scatter = max(tt - 2 * mean * tw + mean * mean * ww, 0.0)
        return math.sqrt(scatter * n / (n - 1)) / self.weight if n > 1 else math.inf

    def metric(self) -> Metric:
        mean = self.total / self.weight
        scale = self.scale
        low, high = self._interval(mean)
        if scale.counts_errors:
            low, high = self._under_ceiling(1.0, low, high)
        elif scale.quantity == _THROUGHPUT:
            low, high = self._under_ceiling(max(self._largest), low, high)
        unsure = self._is_unsure(mean, high)
        errors, trials = (
            round(n) if scale.counts_errors else None for n in (self.total, self.weight)
        )
        shown = scale.quantity, scale.unit, scale.bound
        return Metric(mean, low, high, self.frames, errors, *shown, unsure, trials)

    def _is_unsure(self, mean: float, high: float | None) -> bool:
        if high is None or mean == 0:
            return False
        if self.samples < _FEWEST_SAMPLES:
            return True
        if not self._positive:
            return False
        few = self.samples < _SURE_SAMPLES and self._tail_index() > _LIGHT_TAIL
        return few or high > 2 * mean

    def _under_ceiling(
        self, ceiling: float, low: float | None, high: float | None
    ) -> tuple[float | None, float | None]:
        """The limits of a count that cannot pass `ceiling`.

        Near the ceiling, the frames that fall short are rare, and a run may have met none of them.
        So the shortfall has the interval of an error rate.
        """
        if low is None or high is None or ceiling <= 0:
            return None, None
        if self.total / self.weight > ceiling / 2:
            shortfall = self._shortfall(ceiling)
            _, most = shortfall._interval(shortfall.total / shortfall.weight)
            low = min(low, ceiling * (1 - (most or 0.0)))
        return low, max(min(high, ceiling), self.total / self.weight)

    def _shortfall(self, ceiling: float) -> "Tally":
        """The tally of 1 - sample / ceiling, as an error rate."""
        tt, tw, ww = self._products
        products = (ww - 2 * tw / ceiling + tt / ceiling**2, ww - tw / ceiling, ww)
        largest = [round(1 + negated / ceiling, 12) for negated in self._smallest]
        total = self.weight - self.total / ceiling
        if not any(largest):
            total = 0.0  # What is left is rounding.
        return Tally(
            Scale(counts_errors=True),
            samples=self.samples,
            total=total,
            weight=self.weight,
            _products=products,
            _largest=largest,
        )

    def _interval(self, mean: float) -> tuple[float | None, float | None]:
        n = self.samples
        if self.scale.counts_errors and mean == 0:
            # The rate cannot exceed the share of samples with errors, and none of n had any.
            return 0.0, 1 - 0.05 ** (1 / n)
        if n < 2:
            return None, None
        from scipy.special import stdtrit

        margin = float(stdtrit(n - 1, 0.975)) * self.standard_error
        if self.scale.counts_errors:
            # Frames may agree by chance, but a count is no surer than that of independent errors.
            margin = max(margin, 1.96 * math.sqrt(max(mean * (1 - mean), 0) / self.weight))
        if not self._positive or mean == 0:
            return mean - margin, mean + margin
        # Errors and powers are skewed and never negative: take the interval on their logarithm.
        # Under a heavy tail, most runs lack the rare frames that lift the mean: allow for them.
        factor = math.exp(min(margin / mean, 700))
        unseen = _UNSEEN * self._tail_index() * max(max(self._largest) - mean, 0) / n
        high = mean * factor + unseen
        return mean / factor, min(high, 1.0) if self.scale.counts_errors else high

    def _tail_index(self) -> float:
        """Hill's ξ: the mean log-ratio of the largest samples to the next one."""
        *tail, base = sorted(self._largest, reverse=True)[: self.samples // 2 + 1]
        if base <= 0:
            return _HEAVIEST_TAIL
        return min(sum(math.log(each / base) for each in tail) / len(tail), _HEAVIEST_TAIL)
