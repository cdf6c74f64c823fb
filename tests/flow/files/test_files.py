import pytest

import thzflow
from support import ROOT, SMALL, link
from thzflow import InputError
from thzflow.flow.files import yaml_data
from thzflow.radio.flowgraph import shipped

SYSTEM1 = (ROOT / "flowgraphs" / "system1.yaml").read_text(encoding="utf-8")


def faults(tmp_path, text):
    path = tmp_path / "graph.yaml"
    path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as caught:
        thzflow.load(path).check()
    assert all(fault.file == path for fault in caught.value.faults)
    return caught.value.faults


def line_of(text, part):
    return text[: text.rindex(part)].count("\n") + 1


@pytest.mark.parametrize("name", shipped())
def test_shipped_flowgraphs_have_no_faults(cli, name):
    if name == "receive":
        assert "frames.c64" in cli("check", name, status=2).output
        cli("run", "send", "--frames", 1)
    assert "no faults" in cli("check", name).stdout


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("type: pa_bl", "type: pabl", "Did you mean 'pa_bl'"),
        ("snr_db: 10", "snr: 10", "Did you mean 'snr_db'"),
        ("nmse.truth", "nmse.truht", "Did you mean 'truth'"),
        ("fft -> detector", "ftt -> detector", "Did you mean 'fft'"),
        ("bandwidth: 20 GHz", "bandwith: 20 GHz", "Did you mean 'bandwidth'"),
        ("frames: 10", "frame: 10", "Did you mean 'frames'"),
        ("modulation: qpsk", "modulation: qspk", "Did you mean 'qpsk'"),
        ("channel.truth ->", "channel ->", "Did you mean 'channel.truth -> nmse.truth'"),
        ("streams: 1", "streams: 7", "cannot exceed rf_chains"),
        ("taps: 8", "taps: 17", "cannot exceed subcarriers"),
        ("taps: 8", "taps: 2.5", "integer"),
        ("taps: 8", "taps: true", "expected a number"),
        ("distance: 10 m", "distance: -1 m", "> 0 m"),
        ("distance: 10 m", "distance: 1,000 m", "comma"),
        ("snr_db: 10", "snr_db: .nan", "not allowed"),
        ("snr_db: 10", "snr_db: 10, tx_power_dbm: 0", "Set one of them to null"),
        ("snr_db: 10", "temperature: 150 K", "outside the absorption table"),
        ("20 GHz", "20000 mHz", "ambiguous"),
        ("  streams: 1", "  taps: 4", "repeated"),
        ("  streams: 1", "\tstreams: 1", "tab"),
        ("taps: 8", "taps: !!python/name:os.system ''", "a flowgraph is data"),
        ("format: 1", "format: 2", "Upgrade"),
        ("tx_antennas: 32", "tx_antennas: 1e12", "GB of memory"),
    ],
)
def test_a_fault_has_its_line_and_remedy(tmp_path, old, new, words):
    text = SYSTEM1.replace(old, new)
    (fault,) = faults(tmp_path, text)
    assert words in fault.message
    assert fault.line == line_of(text, new)


def test_an_open_input_names_the_missing_wire(tmp_path):
    (fault,) = faults(tmp_path, SYSTEM1.replace("  - channel.truth -> nmse.truth\n", ""))
    assert "'channel.truth -> nmse.truth'" in fault.message
    assert fault.line == line_of(SYSTEM1, "  nmse:")


def test_every_fault_is_reported_at_once(tmp_path):
    text = SYSTEM1.replace("pa_bl", "x").replace("snr_db", "y").replace("ber.sent", "ber.z")
    assert len(faults(tmp_path, text)) == 3


def test_a_loop_needs_a_delay(tmp_path):
    text = "format: 1\nblocks: {a: {type: tag}, b: {type: tag}}\nconnections:\n- a -> b -> a\n"
    (fault,) = faults(tmp_path, text)
    assert (fault.line, "a -> b -> a has no delay" in fault.message) == (4, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a: " + "[" * 40 + "]" * 40, "nested"),
        ("a: " + "[" * 5000, "nested"),
        ("a: &a [*a]", "nested"),
        (
            "a0: &a0 [1]\n"
            + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(9)),
            "aliases",
        ),
        ("format: 1\nblocks: {me: {type: flowgraph, file: graph.yaml}}", "includes itself"),
        ("", "not a flowgraph"),
    ],
    ids=["deep", "deeper", "recursive", "aliases", "self", "empty"],
)
def test_limits(tmp_path, text, words):
    assert words in faults(tmp_path, text)[0].message


def test_a_file_is_a_block_in_another(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "receiver.yaml").write_text(
        "format: 1\ninputs: {in: fft}\noutputs: {out: fft, estimate: estimator}\n"
        "blocks: {fft: {type: fft}, estimator: {type: pa_bl}}\nconnections: [fft -> estimator]\n"
    )
    inner = "  rx: {type: flowgraph, file: parts/receiver.yaml, estimator.start: unit}\n"
    text = SYSTEM1.replace("  fft: {type: fft}\n  estimator: {type: pa_bl}\n", inner)
    text = text.replace("fft -> estimator -> nmse", "rx\n  - rx.estimate -> nmse")
    text = text.replace("- fft ->", "- rx ->").replace("- estimator ->", "- rx.estimate ->")
    (tmp_path / "outer.yaml").write_text(text, encoding="utf-8")
    thzflow.load(tmp_path / "parts" / "receiver.yaml").check()
    nested = link(SMALL | {"rx.estimator.max_iterations": 3}, tmp_path / "outer.yaml").run(2)
    flat = link(SMALL | {"estimator.start": "unit", "estimator.max_iterations": 3}).run(2)
    assert nested.metrics == flat.metrics
    assert nested.reports["rx/estimator"]["iterations"] == 3


def test_an_included_link_that_differs_is_warned_of(tmp_path):
    inner = "format: 1\nlink:\n  taps: 8\n  carrier: 140 GHz\nblocks: {tx: {type: transmitter}}\n"
    (tmp_path / "inner.yaml").write_text(inner)
    graph = thzflow.Flowgraph().add("part", "flowgraph", file=tmp_path / "inner.yaml")
    with pytest.warns(thzflow.InputWarning, match="inner.yaml:4: link: carrier") as caught:
        graph.check()
    assert len(caught) == 1
    with pytest.raises(thzflow.InputError, match=r"Write 'part\.tx\.type'"):
        graph.set("part/tx.type", "transmitter")


@pytest.mark.parametrize("depth", [0, 30])
def test_a_long_text_is_refused_just_past_the_limits(monkeypatch, depth):
    monkeypatch.setattr(yaml_data, "MAX_VALUES", 2001 + depth)
    monkeypatch.setattr(yaml_data, "_LONG_TEXT", 0)

    def text(entries, depth):
        return "[" * depth + "[" + "{a: b}," * entries + "]" * (depth + 1)

    assert yaml_data.parse_yaml(text(1000, depth))[0]
    monkeypatch.setattr(yaml_data, "compose", None)  # The refusals must come before it.
    with pytest.raises(InputError, match="values"):
        yaml_data.parse_yaml(text(1001, depth))
    with pytest.raises(InputError, match="deep"):
        yaml_data.parse_yaml(text(1, 32))
