"""Read a flowgraph file into a layout."""

from pathlib import Path
from typing import Any

from thzflow.common.errors import InputError, suggest
from thzflow.common.files import read_text
from thzflow.flow.declare.params import param
from thzflow.flow.files.layout import End, Layout
from thzflow.flow.files.yaml_data import parse_yaml

FORMAT = 1
MAX_BYTES = 1 << 20
_SECTIONS: dict[str, Any] = {
    "link": dict,
    "blocks": dict,
    "connections": list,
    "inputs": dict,
    "outputs": dict,
    "sweep": dict,
}
SWITCHES = ("disabled", "bypassed")
_COUNTS = {"frames": param(1, ge=1), "seed": param(0, ge=0)}


def read_layout(file: Path) -> Layout:
    """The layout in a file. Faults that leave the rest readable are kept in `faults`."""
    return parse_layout(read_text(file, MAX_BYTES), file)


def parse_layout(text: str, file: Path | None = None) -> Layout:
    """The layout in YAML text."""
    data, lines = parse_yaml(text, file)
    if not isinstance(data, dict):
        raise InputError("this is not a flowgraph. Start one with `thzflow new`.", file, 1)
    layout = Layout(file=file, lines=lines)
    if "format" not in data:
        layout.faults.append(layout.fault(f"no format version. Add the line 'format: {FORMAT}'."))
    elif str(data["format"]) not in (str(FORMAT), f"{FORMAT}.0"):
        message = f"format {data['format']} is unknown: this thzflow reads format {FORMAT}."
        raise InputError([layout.fault(f"{message} Upgrade thzflow.", "format")])
    for key, value in data.items():
        try:
            _read_section(layout, key, value)
        except ValueError as error:
            layout.faults.append(layout.fault(str(error), key))
    for key in SWITCHES:
        for name in getattr(layout, key):
            if name not in layout.nodes:
                message = f"{key}: no block '{name}'. {suggest(name, layout.nodes)}"
                layout.faults.append(layout.fault(message, key))
    return layout


def _read_section(layout: Layout, key: str, value: Any) -> None:
    if key in _COUNTS:
        try:
            setattr(layout, key, _COUNTS[key].convert(value))
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
    elif key in SWITCHES:
        if value is None:
            value = []
        names = value if isinstance(value, list) else [value]
        setattr(layout, key, list(map(str, names)))
    elif key not in _SECTIONS and key != "format":
        known = ["format", *_SECTIONS, *_COUNTS, *SWITCHES]
        raise ValueError(f"unknown key '{key}'. {suggest(key, known)}")
    elif key == "format" or value is None:
        return
    elif not isinstance(value, _SECTIONS[key]):
        form = "a list of lines like '- a -> b'" if key == "connections" else "'name: value' lines"
        raise ValueError(f"'{key}' must hold {form}, indented below it.")
    elif key in ("inputs", "outputs"):
        setattr(layout, key, {port: End.parse(str(end)) for port, end in value.items()})
    elif key in ("link", "sweep"):
        setattr(layout, key, value)
    else:
        for place, entry in value.items() if key == "blocks" else enumerate(value):
            try:
                if isinstance(place, str):
                    _read_block(layout, place, entry)
                else:
                    layout.connect(str(entry), layout.lines.get((key, place)))
            except InputError as error:
                layout.faults.append(layout.fault(str(error), key, place))


def _read_block(layout: Layout, name: str, entry: Any) -> None:
    if not isinstance(entry, dict) or not isinstance(entry.get("type"), str):
        raise InputError(f"block '{name}' has no type. Write '{name}: {{type: ...}}'.")
    settings = dict(entry)
    layout.add(name, settings.pop("type"), settings)
