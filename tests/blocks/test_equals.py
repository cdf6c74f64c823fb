"""A third party is our equal: a renamed copy of a built-in block is treated as the original is."""

import inspect
import re
import warnings
from dataclasses import replace
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import thzflow
from support import SMALL, link
from thzflow import InputError, Trait
from thzflow.flow.graph import layout_of, plan_of
from thzflow.flow.plugins.loading import registry
from thzflow.radio.flowgraph import shipped
from thzflow.study.sweeps.loops import warn_of_open_loops
from thzflow_blocks import thzflow_blocks

BLOCKS = {cls.name: cls for cls in thzflow_blocks()}
PREFIX = "their_"
HOOK = """

import thzflow

@thzflow.hookimpl
def thzflow_blocks():
    return [{}]
"""
FRONT = "tx -> pad -> channel -> combiner -> fft"
FRONT_TYPES = {
    "tx": "transmitter",
    "pad": "zero_pad",
    "channel": "thz_channel",
    "combiner": "combiner",
    "fft": "fft",
}


def copy_of(cls):
    source = Path(inspect.getfile(cls)).read_text("utf-8")
    renamed = source.replace(f'    name = "{cls.name}"', f'    name = "{PREFIX}{cls.name}"')
    return renamed + HOOK.format(cls.__name__)


def subclass_of(cls):
    source = f"from {cls.__module__} import {cls.__name__}\n\n"
    source += f'class Theirs({cls.__name__}):\n    name = "{PREFIX}{cls.name}"\n'
    return source + HOOK.format("Theirs")


@pytest.fixture(scope="module", params=[copy_of, subclass_of])
def theirs(request, tmp_path_factory):
    """Each built-in type's name, with the class that a plugin file gives in its place."""
    folder = tmp_path_factory.mktemp("plugins")
    found = {}
    for name, cls in BLOCKS.items():
        file = folder / f"{PREFIX}{name}.py"
        file.write_text(request.param(cls), "utf-8")
        thzflow.load_plugin(file)
        found[name] = registry().find(PREFIX + name)
    registry.cache_clear()
    return found


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def swapped(graph, types):
    """The graph, with these classes in place of the built-in types."""
    nodes = layout_of(graph).nodes
    for name, node in nodes.items():
        nodes[name] = replace(node, kind=types.get(node.kind, node.kind))
    return graph


def verdict(graph):
    try:
        graph.check()
    except InputError as error:
        return str(error).replace(PREFIX, "")
    return "sound"


def outcome(graph):
    """The figures and the warnings of two frames."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", thzflow.InputWarning)
        result = graph.run(2)
    metrics = {name: metric.value for name, metric in result.metrics.items()}
    return repr((metrics, result.reports)), [str(each.message) for each in caught]


def built(chains, link=(), **blocks):
    """A small graph. A block is its type, or its type and its settings."""
    graph = thzflow.Flowgraph()
    named = re.findall(r"\w+", " ".join(chains))
    front = {name: kind for name, kind in FRONT_TYPES.items() if name in named}
    for name, block in (front | blocks).items():
        kind, settings = (block, {}) if isinstance(block, str) else block
        graph.add(name, kind, **settings)
    for key, value in (SMALL | dict(link)).items():
        graph.set(key, value)
    return graph.connect(*chains)


def small(name):
    graph = thzflow.load(name)
    if "data_blocks" in layout_of(graph).link and name != "coded":
        graph.set("link.data_blocks", min(layout_of(graph).link["data_blocks"], 4))
    if name in ("delay_lines", "near_field", "polar"):
        return graph.set("link.pilot_blocks", 4).set("link.taps", 3).set("link.subcarriers", 4)
    for key in ("link.tx_antennas", "link.rx_antennas"):
        graph.set(key, 8)
    return graph.set("link.pilot_blocks", 4)


@pytest.mark.parametrize("name", shipped())
def test_a_shipped_flowgraph_gets_the_same_verdict(theirs, name):
    Path("frames.c64").touch()
    assert verdict(swapped(thzflow.load(name), theirs)) == verdict(thzflow.load(name)) == "sound"


@pytest.mark.parametrize(
    "name", ["estimators", "coded", "ofdm", "closed_loop", "uplink", "room", "paper_array_gain"]
)
def test_a_shipped_flowgraph_gives_the_same_figures(theirs, name):
    assert outcome(swapped(small(name), theirs)) == outcome(small(name))


def test_their_receiver_finds_their_frames(theirs):
    small("send").run(2)
    sent = Path("frames.c64").read_bytes()
    swapped(small("send"), theirs).run(2)
    assert Path("frames.c64").read_bytes() == sent
    assert outcome(swapped(small("receive"), theirs)) == outcome(small("receive"))


def test_their_estimator_reads_a_capture_alike(theirs):
    def figures(types):
        chains = [f"{FRONT} -> sink", "channel.truth -> sink.truth"]
        swapped(built(chains, sink=("capture_sink", {"file": "a.npz"})), types).run(2)
        source = "capture_source", {"file": "a.npz"}
        chains = ["source -> ls -> nmse", "source.truth -> nmse.truth"]
        return outcome(swapped(built(chains, source=source, ls="ls", nmse="nmse"), types))

    assert figures(theirs) == figures({})


def replayed_bound():
    chains = [f"{FRONT} -> sink", "channel.truth -> sink.truth"]
    built(chains, sink=("capture_sink", {"file": "a.npz"})).run(1)
    source = "capture_source", {"file": "a.npz"}
    return built(
        ["source -> bound", "source.truth -> bound.truth"], source=source, bound="path_crb"
    )


def too_few_channels():
    Path("a.c64").touch()
    chains = ["tx -> pad -> channel -> combiner -> frames.like", "source -> frames"]
    source = "raw_source", {"file": "a.c64", "channels": 1}
    return built(chains, source=source, frames="reassemble")


def nmse_behind_a_synchroniser():
    chains = [
        "tx -> preamble -> pad -> channel -> combiner -> sync -> frame -> fft -> ls -> nmse",
        "channel.truth -> nmse.truth",
    ]
    blocks = {"preamble": "preamble", "sync": "synchroniser", "frame": "regenerator"}
    return built(chains, WORDS, ls="ls", nmse="nmse", **blocks)


def learned_bound():
    chains = [f"{FRONT} -> ls -> bound.estimate", "fft -> bound", "channel.truth -> bound.truth"]
    return built(chains, ls="ls", bound=("bcrlb", {"prior": "learned"}))


def nmse_of_an_iteration():
    chains = [f"{FRONT} -> ls -> nmse", "channel.truth -> nmse.truth"]
    return built(chains, ls="ls", nmse=("nmse", {"iteration": 2}))


def undecoded():
    chains = [
        f"{FRONT} -> ls -> detector.estimate",
        "fft -> detector -> fer",
        "tx.bits -> fer.sent",
    ]
    return built(chains, ls="ls", detector="detector", fer="fer")


def no_guard():
    return built(["tx -> channel"])


def two_guards():
    return built(["tx -> pad -> again -> channel"], again="zero_pad")


def two_preambles():
    return built(["tx -> one -> two -> pad -> channel"], WORDS, one="preamble", two="preamble")


WORDS = {"link.sync_symbols": 36}
MISWIRED = {
    Trait.MAKES_FRAMES: (no_guard, "transmitter", "zero_pad"),
    Trait.ADDS_GUARD: (two_guards, "zero_pad", "samples"),
    Trait.ADDS_PREAMBLE: (two_preambles, "preamble", "comes after a preamble"),
    Trait.COMBINES: (too_few_channels, "combiner", "'channels' to 2"),
    Trait.CUTS_A_STREAM: (too_few_channels, "raw_source", "'channels' to 2"),
    Trait.CHOOSES_TIMING: (nmse_behind_a_synchroniser, "synchroniser", "its own timing"),
    Trait.REPLAYS_TRUTH: (replayed_bound, "capture_source", "pulse"),
    Trait.GIVES_POWER_MAP: (learned_bound, "ls", "power map"),
    Trait.GIVES_HISTORY: (nmse_of_an_iteration, "ls", "history"),
    Trait.DECODES: (undecoded, "detector", "put a decoder"),
}
"""For each trait behind a refusal: a graph, the type that gives it away, and some of its words."""


@pytest.mark.parametrize("trait", MISWIRED)
def test_a_miswired_graph_is_refused_alike(theirs, trait):
    make, _, words = MISWIRED[trait]
    assert words in verdict(make())
    assert verdict(swapped(make(), theirs)) == verdict(make())


@pytest.mark.parametrize("trait", MISWIRED)
def test_a_block_without_traits_gets_the_benefit_of_the_doubt(trait):
    make, name, _ = MISWIRED[trait]
    silent = type("Silent", (BLOCKS[name],), {"name": "silent", "traits": None})
    assert verdict(swapped(make(), {name: silent})) == "sound"


@pytest.mark.parametrize(
    "trait",
    [
        Trait.MAKES_FRAMES,
        Trait.ADDS_GUARD,
        Trait.GIVES_POWER_MAP,
        Trait.GIVES_HISTORY,
        Trait.DECODES,
    ],
)
def test_a_subclass_that_does_its_own_work_may_have_what_its_parent_lacks(trait):
    make, name, _ = MISWIRED[trait]
    parent = BLOCKS[name]
    method = "estimate" if issubclass(parent, thzflow.Estimator) else "process"
    own = type("Own", (parent,), {"name": "own", method: getattr(parent, method)})
    assert verdict(swapped(make(), {name: own})) == "sound"


def test_a_sweep_knows_when_their_loop_closes(theirs):
    def plan(skipped):
        settings = {"feedback.frames": 3, "steered.frames": skipped, "sent.frames": skipped}
        return plan_of(swapped(link(settings, "delay_lines"), theirs))

    with pytest.warns(thzflow.InputWarning, match="nothing back in the first 3 "):
        warn_of_open_loops([plan(skipped=2)], 10)
    with warnings.catch_warnings(action="error"):
        warn_of_open_loops([plan(skipped=3)], 10)


@pytest.mark.parametrize("name", BLOCKS)
def test_the_line_in_a_blocks_docstring_is_valid(name):
    (line,) = re.findall(r"In a flowgraph:\s+`([^`]+)`", BLOCKS[name].__doc__)
    (settings,) = YAML(typ="safe").load(line).values()
    assert settings.pop("type") == name
    BLOCKS[name](**settings)  # It refuses an unknown key, a bad value and a missing one.
