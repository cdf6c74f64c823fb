"""No run may write over a file that it reads, or write one file twice."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from thzflow.common.errors import Fault
from thzflow.common.files import same_file
from thzflow.flow.check.assemble import Part
from thzflow.flow.plugins.loading import registry


def clash(output: Path, parts: Mapping[str, Part], writer: str | None = None) -> str | None:
    """Why `output` may not be written in a run of these parts, if it may not."""
    used = dict.fromkeys(registry().files(), "a plugin's code")
    for name, part in parts.items():
        if part.layout.file:
            used[part.layout.file] = "the flowgraph"
        used |= dict.fromkeys(part.layout.link_files().values(), "an input of the link")
        if part.block and name != writer:
            role = f"the {'output' if part.is_sink else 'input'} of block '{name}'"
            used |= dict.fromkeys(part.block.files_used(), role)
    role = next((role for file, role in used.items() if same_file(output, file)), "")
    return f"{output} is {role}, which would be lost. Write to another file." if role else None


def overwriting_sinks(parts: Mapping[str, Part]) -> Iterator[Fault]:
    for name, part in parts.items():
        for output in part.block.files_used() if part.block and part.is_sink else ():
            if reason := clash(output, parts, name):
                yield part.fault(name, reason, "file")
