"""Run an estimator on a capture."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from thzflow.common.errors import InputError, InputWarning
from thzflow.flow.run.scheduler import Result
from thzflow.phy.threads import one_blas_thread
from thzflow.radio.captures.reader import CaptureReader
from thzflow.radio.estimates import Estimate
from thzflow.radio.observation import Observation
from thzflow.radio.standalone import graph_for
from thzflow.radio.wiring import find_estimator, truth_inputs


def estimate_capture(
    capture: Path,
    kind: str,
    settings: Mapping[str, Any],
    on_estimate: Callable[[Estimate], object] | None = None,
    on_observation: Callable[[Observation], object] | None = None,
) -> Result:
    """The result of capture_source -> `estimator` -> `nmse`, on a link of the capture's sizes.

    The frames go in order through one estimator, which may remember them.
    """
    cls = find_estimator(kind)
    with CaptureReader(capture) as reader, warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # The run reads this frame again.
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
    probes: dict[str, Callable[[Any], object]] = {}
    if on_observation is not None:
        probes["capture"] = on_observation
    if on_estimate is not None:
        probes["estimator"] = on_estimate
    return graph.run(probes=probes)
