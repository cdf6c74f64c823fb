"""Copy a flowgraph's text to another folder."""

import os
from pathlib import Path

from thzflow.flow.files.reader import parse_layout
from thzflow.flow.files.yaml_edit import put


def relocated(text: str, source: Path | None, folder: Path) -> str:
    """The text of the file `source`, with its paths changed to name the same files in `folder`."""
    layout = parse_layout(text, source)
    for name, node in layout.nodes.items():
        for key, value in node.settings.items():
            target = layout.locate(name, key, Path(value)) if isinstance(value, str) else None
            if target and os.path.isfile(target) and target.resolve() != (folder / value).resolve():
                text = put(text, ("blocks", name, key), target.resolve().as_posix())
    for key, file in layout.link_files().items():
        if file.resolve() != (folder / layout.link[key]["file"]).resolve():
            text = put(text, ("link", key, "file"), file.resolve().as_posix())
    return text
