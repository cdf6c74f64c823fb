"""The fixed links on which estimators are ranked."""

from collections.abc import Mapping
from typing import Any

from thzflow.common.errors import InputError, suggest
from thzflow.flow.files.layout import Layout
from thzflow.flow.files.reader import read_layout
from thzflow.radio.flowgraph import shipped_folder

VERSION = 2
SCENARIOS: dict[str, dict[str, Any]] = {
    "system1": {},
    "few_pilots": {"link.pilot_blocks": 6},
    "strong_squint": {"link.bandwidth": "100 GHz"},
    "rich_multipath": {
        "link.carrier": "300 GHz",
        "channel.clusters": 6,
        "channel.rays": 10,
        "channel.materials": ["glass", "concrete", "plasterboard"],
    },
    "waveform": {"channel.model": "waveform"},
    "room": {
        "link.carrier": "300 GHz",
        "channel.type": "trace_channel",
        "channel.file": shipped_folder() / "data" / "room_300ghz.csv",
    },
    "near_field": {
        "link.carrier": "300 GHz",
        "link.rx_antennas": 128,
        "link.tx_antennas": 8,
        "channel.wavefront": "spherical",
        "channel.distance": "2 m",
        "channel.max_delay": "150 ps",
        "channel.materials": ["glass", "concrete", "plasterboard"],
    },
    "uplink": {
        "link.carrier": "300 GHz",
        "link.users": 4,
        "link.rx_antennas": 48,
        "link.tx_antennas": 4,
        "link.rx_rf_chains": 8,
        "link.tx_rf_chains": 2,
        "link.pilot_blocks": 20,
        "channel.snr_db": 5,
        "channel.max_delay": "250 ps",
    },
}


def scenario_layout(name: str, changes: Mapping[str, Any]) -> Layout:
    """A scenario's flowgraph, with the user's changes."""
    if name not in SCENARIOS:
        raise InputError(f"no scenario '{name}'. {suggest(name, SCENARIOS)}")
    layout = read_layout(shipped_folder() / "scenarios" / f"version{VERSION}.yaml")
    for key, value in SCENARIOS[name].items():
        layout.set(key, value)
    if changes:
        layout.overridden.clear()  # So that a change may replace what the scenario gives.
    for key in sorted(changes, key=lambda key: not key.endswith(".type")):
        layout.set(key, changes[key])
    return layout
