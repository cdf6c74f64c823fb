"""Write a new plugin package."""

import os
import re
import shutil
import tempfile
from pathlib import Path
from string import Template

from thzflow.common.errors import InputError
from thzflow.common.files import require_writable
from thzflow.flow.plugins.loading import registry
from thzflow.radio.flowgraph import shipped

_TEMPLATES = Path(__file__).with_name("template")
_RESERVED = ("blocks", "gui", "link", "sweep", "flowgraph", "null", "true", "false")


def new_plugin(folder: Path) -> str:
    """Create `folder` with an installable estimator named after it, and return that name."""
    name = folder.name.lower().replace("-", "_")
    if not re.fullmatch(r"[a-z]([a-z0-9_]*[a-z0-9])?", name):
        raise InputError(f"'{folder.name}' cannot name a plugin. Use letters, digits and _.")
    if name in registry().types() or name in _RESERVED:
        raise InputError(f"the name '{name}' is taken. Choose another.")
    if os.path.lexists(folder):
        raise InputError("already exists. Choose another name, or remove it first.", folder)
    require_writable(folder)

    cls = name.title().replace("_", "")
    if cls in ("Estimate", "Estimator", "Observation", "None"):
        cls = f"My{cls}"
    words = {"name": name, "dashed": name.replace("_", "-"), "cls": cls}
    sources = {
        "pyproject.toml": "pyproject.toml",
        "README.md": "README.md",
        f"thzflow_{name}/__init__.py": "plugin.py",
        f"tests/test_{name}.py": "test.py",
    }
    texts = {
        target: Template((_TEMPLATES / f"{source}.txt").read_text("utf-8")).substitute(words)
        for target, source in sources.items()
    }
    texts[f"{name}.yaml"] = shipped()["system1"].read_text("utf-8").replace("pa_bl", name)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        for target, text in texts.items():
            file = Path(scratch, "new", target)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text, "utf-8")
        shutil.move(Path(scratch, "new"), folder)
    return name
