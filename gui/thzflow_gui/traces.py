"""Every measurement of a run, at 16 bytes each."""

from array import array
from pathlib import Path

import numpy as np

from thzflow.common.files import write_text
from thzflow.study.figures.export import as_csv
from thzflow_gui.messages import Measured, TraceKey


class Traces:
    """`series` holds each trace's frames and linear values, and `marks` the changes."""

    def __init__(self) -> None:
        self.series: dict[TraceKey, tuple[array[int], array[float]]] = {}
        self.marks: dict[int, str] = {}
        self.frames = 0

    def clear(self) -> None:
        self.series, self.marks, self.frames = {}, {}, 0

    def add(self, measured: Measured) -> None:
        self.frames = measured.frame + 1
        for key, value in measured.values.items():
            if key not in self.series:
                self.series[key] = array("q"), array("d")
            self.series[key][0].append(measured.frame)
            self.series[key][1].append(value)

    def mark(self, frame: int, text: str) -> None:
        self.marks[frame] = f"{self.marks[frame]}; {text}" if frame in self.marks else text

    def save(self, path: Path) -> None:
        """CSV with a row for each frame, its changes, and a column for each trace."""
        frames = range(self.frames)
        columns = {
            "frame": np.array(frames),
            "change": np.array([self.marks.get(i, "") for i in frames], object),
        }
        for key, (at, values) in self.series.items():
            name = f"{key.meter} ({key.estimator})" if key.estimator else key.meter
            columns[name] = np.full(self.frames, np.nan)
            columns[name][np.array(at)] = values
        write_text(path, as_csv(columns))
