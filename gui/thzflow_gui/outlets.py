"""The blocks through which a run writes files or sends. They start only when the user says so."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from thzflow.flow.check.plan import Plan
from thzflow.flow.declare.ports import ports_of
from thzflow.flow.run.metrics import frames_text

_MOST_NAMED = 3


@dataclass(frozen=True)
class Outlet:
    """Two are equal if a running link keeps the one open to serve as the other."""

    name: str
    cls: type
    values: dict[str, Any]
    files: tuple[Path, ...]

    def __str__(self) -> str:
        if not self.files:
            return f"'{self.name}' sends to {self.values.get('address', 'the outside')}"
        verb = "replaces" if any(map(os.path.isfile, self.files)) else "writes"
        return f"'{self.name}' {verb} {' and '.join(map(os.path.abspath, self.files))}"


def outlets_of(plan: Plan | None) -> list[Outlet]:
    """Each external block that is not a mere source, and each with a file and no output."""
    found = []
    for name, part in plan.parts.items() if plan else ():
        ports = ports_of(part.cls)
        if ports.outputs and not (part.cls.external and ports.inputs):
            continue
        files = tuple(part.block.files_used()) if part.block else ()
        if part.cls.external or files:
            found.append(Outlet(name, part.cls, part.values, files))
    return found


def reason_to_wait(outlets: list[Outlet], frames: int | None) -> str:
    """What the window says of a link that waits because of these. Run will give it `frames`."""
    effects = [f"block {outlet}" for outlet in outlets[:_MOST_NAMED]]
    if len(outlets) > _MOST_NAMED:
        effects.append(f"so do {len(outlets) - _MOST_NAMED} more")
    text = f"This link waits for you, because {', and '.join(effects)}. Run (F5) starts it"
    if frames:
        text += f" for {frames_text(frames)}"
    if any(outlet.files for outlet in outlets):
        text += ", and Stop (F8) then saves the recording"
    return f"{text}."
