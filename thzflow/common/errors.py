"""The two ways a run can go wrong: bad input, and a block that fails."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from os import PathLike


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input, and where it is."""

    message: str
    file: str | PathLike[str] | None = None
    line: int | None = None
    block: str | None = None

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part)
        return f"{place}: {self.message}" if place else self.message


class InputError(ValueError):
    """A file, setting or argument cannot be used. `faults` lists everything found."""

    def __init__(
        self,
        problem: str | Iterable[Fault],
        file: str | PathLike[str] | None = None,
        line: int | None = None,
    ) -> None:
        self.faults = [Fault(problem, file, line)] if isinstance(problem, str) else list(problem)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class NotReplacedError(OSError, InputError):
    """A finished file could not take its name. It is kept as `filename`, beside `filename2`."""

    def __init__(
        self, problem: str | Iterable[Fault], file: str | PathLike[str] | None = None
    ) -> None:
        InputError.__init__(self, problem, file)

    def __str__(self) -> str:
        return InputError.__str__(self)


class RunError(RuntimeError):
    """A block raised, or gave something that its ports do not allow."""

    def __init__(self, reason: str, block: str, frame: int) -> None:
        super().__init__(reason, block, frame)
        self.reason = reason
        self.block = block
        self.frame = frame

    def __str__(self) -> str:
        return f"block '{self.block}' failed on frame {self.frame}: {self.reason}"


class InputWarning(UserWarning):
    """The input was used, with an assumption that the user should know of."""


def out_of_memory(error: MemoryError) -> str:
    """A message for work that the estimates let through, and that did not fit after all."""
    detail = f" ({error})" if str(error) else ""
    return f"there is not enough memory{detail}. Use fewer antennas, subcarriers, blocks or paths."


def suggest(name: object, choices: Iterable[str]) -> str:
    """A sentence that names the valid choice nearest to `name`, or lists them all."""
    valid = {choice.lower(): choice for choice in choices}
    if close := get_close_matches(str(name).lower(), valid, n=1):
        return f"Did you mean '{valid[close[0]]}'?"
    return f"Choose from: {', '.join(valid.values())}." if valid else "There are none."
