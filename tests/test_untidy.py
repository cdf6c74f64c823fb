import shutil
from dataclasses import astuple

import numpy as np
import pytest

from support import ROOT, SMALL, SMALL_FLAGS, link
from thzflow import InputError, InputWarning
from thzflow.phy import read_path_list

CLEAN = """gain_db,phase_deg,delay_ns,aoa_azimuth_deg,aod_azimuth_deg
-100.5,0,30.125,30,0
-106,90,31,-45.25,1e1
"""
HEADER, BODY = CLEAN.split("\n", 1)
UNTIDY = {
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "excel": "sep=;\r\n" + CLEAN.replace(",", ";").replace("\n", ";;\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and commas": CLEAN.replace(",", "\t").replace(".", ","),
    "header": " Gain (dB), Phase [°],Delay ns,AoA Azimuth Deg,AOD_AZIMUTH_DEG\n" + BODY,
    "title": "Run 3, kitchen; delay_ns from the tracer\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,,\n\n"),
    "minus": CLEAN.replace("-", "\u2212"),
    "quoted": HEADER + '\n"-100,5",0,"30,125",30,0\n-106,90,31,"-45,25",1e1',
}


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    (snapshot,) = read_path_list(tmp_path / "a.csv")
    return np.concatenate([np.ravel(field) for field in astuple(snapshot)])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", UNTIDY)
def test_a_path_list_as_people_save_it(tmp_path, form, encoding):
    assert np.array_equal(read(tmp_path, UNTIDY[form], encoding), read(tmp_path, CLEAN))


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (CLEAN.replace("delay_ns", "delay"), 1, "no unit"),
        (CLEAN.replace("delay_ns", "length"), 1, "Add delay_s or delay_ns"),
        (CLEAN.replace("phase_deg", "delay_s"), 1, "say the same"),
        (CLEAN.replace("-106,90", "-106"), 3, "4 cells"),
        (CLEAN.replace("30.125", "30,125"), 2, "6 cells"),
        (CLEAN.replace("31", '"1,000"'), 3, "ambiguous"),
        (CLEAN.replace(",", ";").replace("-100.5", "-100,5"), 2, "decimal comma"),
        (CLEAN.replace("90", "n/a"), 3, "column 'phase_deg'"),
        (CLEAN.replace("90", "nan"), 3, "finite"),
        (HEADER, 1, "no rows"),
        (BODY, 1, "no header"),
    ],
)
def test_a_fault_has_its_line_and_cause(tmp_path, text, line, words):
    with pytest.raises(InputError, match=f"a.csv:{line}: .*{words}"):
        read(tmp_path, text)


def test_a_misspelt_optional_column_is_told_of(tmp_path):
    with pytest.warns(InputWarning, match="Did you mean 'phase_deg'"):
        read(tmp_path, CLEAN.replace("phase_deg", "phse_deg"))


def test_delays_in_the_wrong_unit_are_refused(tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN.replace("delay_ns", "delay_s"))
    with pytest.raises(InputError, match="Check their unit"):
        link({"channel.file": tmp_path / "a.csv"}, "room").check()


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_a_flowgraph_as_people_save_it(tmp_path, encoding):
    text = (ROOT / "flowgraphs/office.yaml").read_text(encoding="utf-8")
    for old, new in {
        "10 GHz": "10ghz",
        "6 m": "6,0 m",
        "16qam": "16-QAM",
        "taps: ": "taps:\u00a0",
        "\n": "\r\n",
    }.items():
        text = text.replace(old, new)
    (tmp_path / "a.yaml").write_bytes(text.encode(encoding))
    assert link(SMALL, tmp_path / "a.yaml").run(2).metrics == link(SMALL, "office").run(2).metrics


def test_paths_are_relative_to_their_flowgraph_and_survive_new(cli, tmp_path):
    shutil.copytree(ROOT / "flowgraphs", tmp_path / "far" / "away")
    cli("new", "copy.yaml", "--from", "far/away/room.yaml")
    for file in ("far/away/room.yaml", "copy.yaml"):
        assert "past guard" in cli("run", file, "--frames", 1, *SMALL_FLAGS).stdout
