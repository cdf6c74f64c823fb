"""Run an estimator on a capture."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from thzflow.common.errors import InputError
from thzflow.flow.run.scheduler import Result
from thzflow.phy.linalg import Array
from thzflow.phy.threads import one_blas_thread
from thzflow.radio.captures.reader import CaptureReader
from thzflow.radio.standalone import graph_for
from thzflow.radio.wiring import find_estimator, truth_inputs


def estimate_capture(
    capture: Path,
    kind: str,
    settings: Mapping[str, Any],
    on_channel: Callable[[Array], object] | None = None,
) -> Result:
    """The result of capture_source -> `estimator` -> `nmse`, on a link of the capture's sizes."""
    cls = find_estimator(kind)
    with CaptureReader(capture) as reader:
        observation, truth = reader[0]
    graph = graph_for(observation)
    graph.add("capture", "capture_source", file=capture).add("estimator", cls, **settings)
    graph.connect("capture -> estimator")
    if truth:
        graph.add("nmse", "nmse").connect("estimator -> nmse", "capture.truth -> nmse.truth")
    for port in truth_inputs(cls):
        if not truth:
            raise InputError(f"'{kind}' needs the truth. Save it as 'channel'.", capture)
        graph.connect(f"capture.truth -> estimator.{port}")
    with one_blas_thread():
        pass  # Loads the numerical libraries, so that the estimator's time is its own.
    if on_channel is None:
        return graph.run()
    return graph.run(probes={"estimator": lambda estimate: on_channel(estimate.channel)})
