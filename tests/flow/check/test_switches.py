"""Disabled and bypassed blocks."""

from pathlib import Path

import pytest

import thzflow
from driving import small_file
from thzflow.flow.files.yaml_edit import put


def with_adc(folder, switches):
    text = (file := small_file(folder, "ls")).read_text("utf-8")
    text = put(text, ("blocks", "adc"), {"type": "adc", "bits": 1})
    file.write_text(text.replace("combiner -> fft", "combiner -> adc -> fft") + switches, "utf-8")
    return thzflow.load(file)


def test_a_bypassed_block_is_as_if_it_were_not_there(tmp_path):
    plain = thzflow.load(small_file(tmp_path, "ls")).run(2).metrics
    assert with_adc(tmp_path, "bypassed: [adc]").run(2).metrics == plain
    assert with_adc(tmp_path, "bypassed: []").run(2).metrics != plain


def test_what_needs_a_disabled_block_is_left_out_with_it(tmp_path):
    assert list(with_adc(tmp_path, "disabled: detector").run(1).metrics) == ["nmse"]


def test_an_optional_input_does_without_a_disabled_block(tmp_path):
    graph = with_adc(tmp_path, "")
    graph.add("bound", "path_crb").add("bits", "tag")
    graph.connect("fft -> bound", "channel.truth -> bound.truth", "tx.bits -> bits -> bound.sent")
    graph._layout.disabled = ["bits"]
    assert "bound" in graph.run(1).metrics


def test_a_setting_of_a_block_that_is_off_is_named(tmp_path):
    with pytest.warns(thzflow.InputWarning, match="adc.bits changes nothing"):
        with_adc(tmp_path, "bypassed: [adc]").set("adc.bits", 3).check()


@pytest.mark.parametrize(
    ("switches", "words"),
    [
        ("disabled: [adcc]", r"yaml:38: disabled: no block 'adcc'. Did you mean 'adc'"),
        ("bypassed: [fft]", "gives RxFrame, but 'estimator.observation' takes Observation"),
        ("disabled: [tx]", "no block is left"),
    ],
)
def test_a_switch_that_cannot_work_is_refused(tmp_path, switches, words):
    with pytest.raises(thzflow.InputError, match=words):
        with_adc(Path(tmp_path), switches).check()
