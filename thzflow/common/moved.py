"""Modules that have moved since they were released still import by their old names."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

_ROOMS = {
    "thzflow.phy.arrays": "beamforming",
    "thzflow.phy.propagation": "absorption traces reflection paths",
    "thzflow.phy.modem": "symbols pulses equalise",
    "thzflow.phy.estimation": "sensing bayes covariance cholesky active bounds gridless",
    "thzflow.study.sweeps": "cluster grid recipe results store sweep tracker worker",
    "thzflow.study.figures": "curves export plots reproduce",
    "thzflow.study.kit": "checks verdicts scaffold compare",
}
MOVED = {
    f"{room.rpartition('.')[0]}.{name}": f"{room}.{name}"
    for room, names in _ROOMS.items()
    for name in names.split()
} | {"thzflow_blocks.channels.base": "thzflow.radio.channel"}


class _Forwarder(Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        old = ".".join(name.split(".")[:3])
        new = MOVED[old] + name.removeprefix(old) if old in MOVED else None
        return ModuleSpec(name, self, loader_state=new) if new else None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


def forward_old_names() -> None:
    sys.meta_path.insert(0, _Forwarder())
