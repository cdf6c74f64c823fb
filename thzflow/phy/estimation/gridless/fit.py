"""The whole method: fit paths, and weigh them against a map of power and against no structure."""

from dataclasses import dataclass
from functools import cached_property

from thzflow.phy.estimation.gridless.choice import ModelName, candidates, likeliest
from thzflow.phy.estimation.gridless.paths import PathModel, path_model
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.factors import Factors, LazyMatrix
from thzflow.phy.linalg import Array
from thzflow.phy.propagation.paths import Paths
from thzflow.phy.threads import one_blas_thread

MAX_PATHS = 48
"""The default. The cost grows with the square of the paths, and more gain little in a room."""
FALSE_ALARM = 0.02
"""The default chance of taking noise for a path."""


@dataclass(frozen=True, eq=False)
class PathFit:
    """The `channel` (K, N_R, N_T), its `paths`, and each bin's `error_variance` for one entry."""

    channel: LazyMatrix = LazyMatrix()  # noqa: RUF009
    paths: Paths  # type: ignore[misc]
    error_variance: Array  # type: ignore[misc]
    leftover: float = 1.0
    """The power that the paths alone leave in a measurement: 1 if that is only noise"""
    model: ModelName = "paths"
    """What the evidence chose. A map and no structure come with no paths."""

    @cached_property
    def factors(self) -> Factors:
        """The channel, without building its matrix."""
        return Factors.of(vars(self)["channel"])


def fit_paths(
    sensing: Sensing,
    *,
    rolloff: float | None = None,
    max_paths: int = MAX_PATHS,
    false_alarm: float = FALSE_ALARM,
    weigh_models: bool = True,
) -> PathFit:
    """The channel as a sum of paths. `false_alarm` is the chance of taking noise for one.

    `max_paths` is for each user. Bins without pilots are left out of the fit, and their channel
    follows from the paths. Unless `weigh_models` is false, a map of power may join the paths or
    take their place.
    """

    def with_paths(most: int) -> PathModel:
        return path_model(sensing, rolloff, most, false_alarm)

    with one_blas_thread():
        found = with_paths(max_paths)
        if not weigh_models:
            return PathFit(found.channel, found.paths, found.error_variance, found.leftover)
        best = likeliest(list(candidates(sensing, found, with_paths)), found)
    return PathFit(best.channel, best.paths, best.error_variance, found.leftover, best.model)
