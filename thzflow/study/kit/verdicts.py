"""Run the checks on an estimator, for the command line and for pytest."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from thzflow.common.errors import InputWarning
from thzflow.flow.plugins.loading import own_lines
from thzflow.radio.blocks import Estimator
from thzflow.radio.wiring import find_estimator
from thzflow.study.kit.checks import CHECKS, CheckFailure, CheckWarning, Trial


@dataclass(frozen=True)
class EstimatorCheck:
    """One named check on one estimator. Calling it raises AssertionError if it fails."""

    _check: Callable[[Trial], None]
    _trial: Trial

    @property
    def name(self) -> str:
        return self._check.__name__

    def __str__(self) -> str:
        return self.name

    def __call__(self) -> None:
        status, message = self.verdict()
        if status == "fail":
            raise AssertionError(f"{self.name}: {message}")
        if status == "warn":
            warnings.warn(f"{self.name}: {message}", InputWarning, stacklevel=2)

    def verdict(self) -> tuple[Literal["pass", "warn", "fail"], str]:
        """How it went, with what was checked or what to change."""
        try:
            self._check(self._trial)
        except CheckFailure as miss:
            return "warn" if isinstance(miss, CheckWarning) else "fail", str(miss)
        except Exception as error:
            lines = [f" ({Path(f.filename).name}, line {f.lineno})" for f in own_lines(error)[-1:]]
            remedy = "Work on a copy." if "read-only" in str(error) else self._check.__doc__
            return "fail", f"It raised {type(error).__name__}: {error}{''.join(lines)}. {remedy}"
        return "pass", self._check.__doc__ or ""


def estimator_checks(estimator: str | type[Estimator], /, **settings: Any) -> list[EstimatorCheck]:
    """The checks for an estimator type, ready for `pytest.mark.parametrize(..., ids=str)`."""
    cls = find_estimator(estimator) if isinstance(estimator, str) else estimator
    cls(**settings)  # Bad settings are the caller's fault, not a failed check.
    return [EstimatorCheck(check, Trial(cls, settings)) for check in CHECKS]
