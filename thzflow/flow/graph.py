"""The flowgraph that users load, build, change and run."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from itertools import count
from typing import Any, ClassVar, Self, TypeVar

from thzflow.common.errors import InputError
from thzflow.common.notebook import html_table, notebook_progress
from thzflow.flow.check.plan import Plan, make_plan
from thzflow.flow.declare.block import BaseBlock, type_name
from thzflow.flow.declare.params import Parameters
from thzflow.flow.files.layout import Layout
from thzflow.flow.run.scheduler import Result, Run

DEFAULT_FRAMES = 10
G = TypeVar("G", bound="BaseGraph")


class BaseGraph:
    """Blocks and wires around one `link`, the settings that every block sees."""

    _link_type: ClassVar[type[Parameters]] = Parameters

    def __init__(self, **link: Any) -> None:
        self._layout = Layout(link=link)

    def add(self, name: str, kind: str | type[BaseBlock], /, **settings: Any) -> Self:
        """Add a block, by its type's name or its class."""
        self._layout.add(name, kind, settings)
        return self

    def connect(self, *chains: str) -> Self:
        """Add wires, written as in a file: `"fft -> estimator -> detector.estimate"`."""
        for chain in chains:
            self._layout.connect(chain)
        return self

    def set(self, key: str, value: Any) -> Self:
        """Change `link.KEY`, `BLOCK.PARAM` or `BLOCK.type`."""
        self._layout.set(key, value)
        return self

    def check(self) -> None:
        """Raise InputError with every fault in the graph, if there is one."""
        make_plan(self._layout, self._link_type, as_part=True)

    def start(self, seed: int | None = None) -> Run:
        """Begin a run that the caller steps, probes and changes."""
        return Run(self._plan(), self._layout.seed if seed is None else seed)

    def run(
        self,
        frames: int | None = None,
        seed: int | None = None,
        probes: Mapping[str, Callable[[Any], object]] | None = None,
    ) -> Result:
        """Run `frames` frames, or until a source ends. `probes` maps ports to callbacks."""
        if frames is not None and frames < 1:
            raise InputError(f"frames must be 1 or more, not {frames}.")
        with self.start(seed) as run:
            for port, callback in (probes or {}).items():
                run.probe(port, callback)
            frames = frames or default_frames(run._plan)
            advance = notebook_progress()
            for done in range(1, frames + 1) if frames else count():
                if not run.step():
                    break
                if advance and frames:
                    advance(done, frames)
            return run.result()

    def _repr_html_(self) -> str:
        layout = self._layout
        rows = []
        states = dict.fromkeys(layout.bypassed, " (bypassed)")
        states |= dict.fromkeys(layout.disabled, " (disabled)")
        for name, node in layout.nodes.items():
            feeds = (str(wire.source) for wire in layout.wires if wire.target.block == name)
            kind = type_name(node.kind) + states.get(name, "")
            rows.append((name, kind, _listed(node.settings), ", ".join(feeds)))
        title = f"Link: {_listed(layout.link) or 'the defaults'}"
        return html_table(title, ["block", "type", "settings", "fed by"], rows) or "No blocks"

    def _plan(self) -> Plan:
        return make_plan(deepcopy(self._layout), self._link_type)


def _listed(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}: {value}" for key, value in settings.items())


def layout_of(graph: BaseGraph) -> Layout:
    return graph._layout


def with_layout(graph: G, layout: Layout) -> G:
    graph._layout = layout
    return graph


def plan_of(graph: BaseGraph) -> Plan:
    """The checked graph as it is now."""
    return graph._plan()


def default_frames(plan: Plan) -> int | None:
    """The file's frame count; without one, None if a source ends by itself."""
    ends = any(part.cls.finite for part in plan.parts.values())
    return plan.layout.frames or (None if ends else DEFAULT_FRAMES)
