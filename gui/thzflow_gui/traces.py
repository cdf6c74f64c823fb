"""Every measurement of a run, at 16 bytes each."""

from array import array
from pathlib import Path

import numpy as np

from thzflow.common.files import write_text
from thzflow.study.figures.export import as_csv
from thzflow_gui.messages import Measured, TraceKey


class Traces:
    """`series` holds each trace's frames and linear values, and `marks` the changes.

    `trials` holds what each value of an error rate was counted over. Frames are numbered on
    through a restart, although the link itself then begins again at frame 0.
    """

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.series: dict[TraceKey, tuple[array[int], array[float]]] = {}
        self.trials: dict[TraceKey, array[float]] = {}
        self.marks: dict[int, str] = {}
        self.frames = self._start = 0

    def restart(self) -> None:
        if self.frames > self._start:
            self._start = self.frames
            self.mark(0, "restarted")

    def add(self, measured: Measured) -> None:
        frame = self._start + measured.frame
        self.frames = frame + 1
        for key, value in measured.values.items():
            if key not in self.series:
                self.series[key] = (array("q"), array("d"))
                self.trials[key] = array("f")
            self.series[key][0].append(frame)
            self.series[key][1].append(value)
        for key, count in measured.trials.items():
            self.trials[key].append(count)

    def mark(self, frame: int, text: str) -> None:
        frame += self._start
        self.marks[frame] = f"{self.marks[frame]}; {text}" if frame in self.marks else text

    def latest(self) -> dict[str, float]:
        """Each meter's newest value."""
        in_order = sorted(self.series.items(), key=lambda pair: pair[1][0][-1])
        return {key.meter: values[-1] for key, (_, values) in in_order}

    def save(self, path: Path) -> None:
        """CSV with a row for each frame, its changes, and a column for each trace."""
        frames = range(self.frames)
        columns = {
            "frame": np.array(frames),
            "change": np.array([self.marks.get(i, "") for i in frames], object),
        }
        for key, (at, values) in self.series.items():
            twins = sum((k.meter, k.estimator) == (key.meter, key.estimator) for k in self.series)
            detail = ", ".join(filter(None, [key.estimator, key.quantity * (twins > 1)]))
            name = f"{key.meter} ({detail})" if detail else key.meter
            columns[name] = np.full(self.frames, np.nan)
            columns[name][np.array(at)] = values
        write_text(path, as_csv(columns))
