"""How long each independent run of a graph with state is."""

import warnings
from collections.abc import Iterable

from thzflow.common.errors import InputWarning
from thzflow.flow.check.plan import Plan
from thzflow.study.sweeps.grid import SweepSettings

DEFAULT_RUN_LENGTH = 20


def is_stateful(plan: Plan) -> bool:
    return any(part.block and part.block.stateful for part in plan.parts.values())


def run_length(plans: Iterable[Plan], settings: SweepSettings) -> int:
    """The given length, or one that lets every block of every point do all that it does."""
    return settings.run_length or max(_longest_need(plans)[0], DEFAULT_RUN_LENGTH)


def warn_of_short_runs(plans: Iterable[Plan], length: int, frames: int) -> None:
    needed, name = _longest_need(plans)
    for key, value in (("run_length", length), ("frames", frames)):
        if value < needed:
            message = (
                f"block '{name}' needs runs of {needed} frames to show all that it does, and "
                f"{key} is {value}, which hides some of that. Raise {key}."
            )
            warnings.warn(message, InputWarning, stacklevel=1)
            return


def _longest_need(plans: Iterable[Plan]) -> tuple[int, str]:
    return max(
        (part.block.min_run_length, name)
        for plan in plans
        for name, part in plan.parts.items()
        if part.block
    )
