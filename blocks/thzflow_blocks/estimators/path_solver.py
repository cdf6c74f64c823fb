"""The fits of one frame's paths, under the settings of the `gridless` block."""

from dataclasses import dataclass

import numpy as np

from thzflow.phy import Array, FaultFit, PathFit, Sensing, fit_paths, power


@dataclass(frozen=True, eq=False)
class _Solved:
    """A fit, and what it was made from."""

    sensing: Sensing
    most: int | None
    fit: PathFit

    def answers(self, sensing: Sensing, most: int | None) -> bool:
        return (
            most == self.most
            and np.array_equal(sensing.outputs, self.sensing.outputs)
            and np.array_equal(sensing.rows, self.sensing.rows)
            and np.array_equal(sensing.sent, self.sensing.sent)
        )


@dataclass(eq=False)
class PathSolver:
    """It does not do its first fit twice, since every search for faults starts with that one."""

    rolloff: float | None
    max_paths: int
    false_alarm: float
    calibrate: bool
    _first: _Solved | None = None

    def fit(self, sensing: Sensing, most: int | None = None) -> PathFit:
        """The paths alone, as sound hardware would have them. `most` lowers `max_paths`."""
        if self._first is not None and self._first.answers(sensing, most):
            return self._first.fit
        max_paths = self.max_paths
        if most is not None:
            max_paths = min(most, max_paths)
        fit = fit_paths(
            sensing,
            rolloff=self.rolloff,
            max_paths=max_paths,
            false_alarm=self.false_alarm,
            weigh_models=False,
        )
        if self._first is None:
            self._first = _Solved(sensing, most, fit)
        return fit

    def weighed(self, sensing: Sensing) -> PathFit:
        """The model that the evidence chooses. A map costs too much for a search's inner loop."""
        return fit_paths(
            sensing, rolloff=self.rolloff, max_paths=self.max_paths, false_alarm=self.false_alarm
        )

    def fit_with_faults(self, sensing: Sensing, track_phase: bool) -> FaultFit:
        """All the paths, with the blocks' phases and the antennas' errors if those are fitted."""
        return FaultFit.of(sensing, self.fit, phases=track_phase, antennas=self.calibrate)

    def whole_fit(self, sensing: Sensing, track_phase: bool) -> tuple[PathFit, Array | None]:
        """The chosen model under those faults, and each block's phase (M,) if that is tracked."""
        if not (track_phase or self.calibrate):
            return self.weighed(sensing), None
        found = self.weighed_with(self.fit_with_faults(sensing, track_phase))
        return found.fit, found.phases

    def weighed_with(self, found: FaultFit) -> FaultFit:
        """The chosen model, with those of the faults that the evidence bears out."""
        return found.weighed(
            rolloff=self.rolloff, max_paths=self.max_paths, false_alarm=self.false_alarm
        )


def misfit(fit: PathFit, sensing: Sensing) -> float:
    """The energy that a fit leaves of the outputs, in which each measurement's noise has 1."""
    arriving = (fit.factors @ sensing.sent.swapaxes(1, 2)).transpose(2, 1, 0)
    expected = (sensing.rows @ arriving).transpose(2, 0, 1)
    return float(power(sensing.outputs - expected).sum())
