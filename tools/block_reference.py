"""Write docs/blocks.md from the built-in blocks' declarations: `make docs`."""

from itertools import chain
from pathlib import Path
from typing import Any

from thzflow import Link, Parameters
from thzflow.common.files import write_text
from thzflow.flow.declare.describe import describe_type
from thzflow.radio.geometry import Geometry
from thzflow.study.sweeps.grid import SweepSettings
from thzflow_blocks import thzflow_blocks

PAGE = Path(__file__).parents[1] / "docs" / "blocks.md"
GROUPS = {
    "link": "The link",
    "channels": "Channels",
    "hardware": "Hardware",
    "sync": "Synchronisation",
    "estimators": "Estimators",
    "meters": "Meters",
    "streams": "Any stream",
    "io": "Sources and sinks",
}


def table(rows: list[dict[str, Any]]) -> list[str]:
    if not rows:
        return []
    header = [key.capitalize() for key in rows[0]]
    cells = [[f"`{name}`", *rest] for name, *rest in (row.values() for row in rows)]
    lines = [header, ["---"] * len(header), *cells]
    return [
        "\n".join("| " + " | ".join(c.replace("|", "\\|") for c in line) + " |" for line in lines)
    ]


def entry(cls: type[Parameters], name: str) -> list[str]:
    described = describe_type(cls, name)
    doc = described["doc"].replace("|", "\\|").replace("*", "\\*")
    return [f"### {name}", doc, *table(described["ports"]), *table(described["parameters"])]


def reference() -> str:
    """The page's text."""
    parts = [
        "# Block reference",
        "`make docs` writes this page from the blocks' declarations. `thzflow blocks TYPE` prints "
        "the same, for plugins too. [What flows on the wires](api/wires.md) explains the types "
        "that the ports carry.",
        "## Sections of a file",
        *entry(Link, "link"),
        *entry(Geometry, "geometry"),
        *entry(SweepSettings, "sweep"),
    ]
    sections = {group: [f"## {title}"] for group, title in GROUPS.items()}
    for cls in thzflow_blocks():
        sections[cls.__module__.split(".")[1]] += entry(cls, cls.name)
    return "\n\n".join(chain(parts, *sections.values())) + "\n"


if __name__ == "__main__":
    write_text(PAGE, reference())
