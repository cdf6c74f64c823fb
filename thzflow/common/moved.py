"""Modules that have moved since they were released still import by their old names."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

_GRIDLESS = "thzflow.phy.estimation.gridless"
_ROOMS = {
    "thzflow.phy.arrays": "beamforming",
    "thzflow.phy.propagation": "absorption traces reflection paths",
    "thzflow.phy.modem": "symbols pulses equalise",
    "thzflow.phy.estimation": "sensing bayes covariance cholesky active bounds gridless",
    "thzflow.study.sweeps": "cluster grid recipe results store sweep tracker worker",
    "thzflow.study.figures": "curves export plots reproduce",
    "thzflow.study.kit": "checks verdicts scaffold compare",
    "thzflow.flow.declare": "block params ports items describe",
    "thzflow.flow.plugins": "hookspecs siblings",
    "thzflow.flow.files": "layout reader relocate yaml_data yaml_edit",
    "thzflow.flow.check": "assemble plan switches overwriting",
    "thzflow.flow.run": "scheduler firing live metrics searching",
    f"{_GRIDLESS}.measurement": "band model",
    f"{_GRIDLESS}.search": "scan beamspace pursuit refine lobes focus aliases",
    f"{_GRIDLESS}.gains": "spectra",
    f"{_GRIDLESS}.hardware": "faults calibrate ghosts",
}
"""Each folder, and the modules that it took from the folder above it."""
MOVED = {
    f"{room.rpartition('.')[0]}.{name}": f"{room}.{name}"
    for room, names in _ROOMS.items()
    for name in names.split()
}
MOVED["thzflow_blocks.channels.base"] = "thzflow.radio.channel"


class _Forwarder(Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        old = name
        while old and old not in MOVED:
            old = old.rpartition(".")[0]
        if not old:
            return None
        return ModuleSpec(name, self, loader_state=MOVED[old] + name.removeprefix(old))

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


def forward_old_names() -> None:
    sys.meta_path.insert(0, _Forwarder())
