"""Mutated and truncated files give a result or a clear error, never a traceback."""

import json
import os
import shutil
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import thzflow
from support import INSITE, QD_TEXT, ROOT, SMALL, front_end, link
from thzflow import InputError
from thzflow.radio.captures.replay import estimate_capture

DATA = ROOT / "tests" / "data"
RECORD = " 11   10.000000 1.000E-22 1.000E-05.10000.500  100.00000.70-.000000\n"
STEP = {"Delay": [[1e-9, 2e-9]], "Gain": [[-80, -90]], "Phase": [[0, 1]]}
STEP |= {key: [[80, 10]] for key in ("AOAAZ", "AOAEL", "AODAZ", "AODEL")}
QUICK = SMALL | {"estimator.type": "ls"}
pytestmark = pytest.mark.filterwarnings("ignore::thzflow.InputWarning")


def run_with(settings, name="system1"):
    return link(QUICK | settings, name).run(2).frames


def replay(kind, file):
    sources = {"from_radio.type": kind, "from_radio.file": file, "to_radio.type": "keep_one_in"}
    return run_with(sources, "gnuradio")


READERS = {
    "a.yaml": lambda file: len(thzflow.load(file)._plan().parts),
    "a.csv": lambda file: run_with({"channel.file": file}, "room"),
    "a.json": lambda file: run_with({"channel.file": file}, "room"),
    "a.txt": lambda file: run_with({"channel.file": file}, "room"),
    "a.p2m": lambda file: run_with({"channel.file": file}, "room"),
    "units.csv": lambda file: run_with({"channel.file": file}, "room"),
    "struct.mat": lambda file: estimate_capture(file, "ls", {}).frames,
    "octave.mat": lambda file: estimate_capture(file, "ls", {}).frames + 1,
    "places.csv": lambda file: run_with({"link.rx_geometry": {"file": file}}),
    "a.par": lambda file: run_with({"channel.lines": file}),
    "a.npz": lambda file: estimate_capture(file, "ls", {}).frames,
    "a.mat": lambda file: estimate_capture(file, "ls", {}).frames,
    "v73.mat": lambda file: estimate_capture(file, "ls", {}).frames,
    "a.c64": lambda file: replay("raw_source", file),
    "a.sigmf-meta": lambda file: replay("sigmf_source", file),
    "a.sqlite": lambda file: len(thzflow.read_sweep(file).table()),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    shutil.copy(ROOT / "flowgraphs/closed_loop.yaml", folder / "a.yaml")
    shutil.copy(DATA / "format1.sqlite", folder / "a.sqlite")
    rows = (ROOT / "flowgraphs/data/room_300ghz.csv").read_text().splitlines(True)
    (folder / "a.csv").write_text("".join(rows[:4]))
    (folder / "a.json").write_text(json.dumps({"TX": 0, "RX": 1} | STEP))
    shutil.copy(DATA / "cases/captures/octave_hdf5.mat", folder / "octave.mat")
    (folder / "places.csv").write_text("x_mm,y_mm,z_mm\n0,0,0\n0,0.5,0\n0,0,0.7\n0.4,1,1\n")
    (folder / "a.txt").write_text(QD_TEXT)
    (folder / "a.p2m").write_text(INSITE.format("0 ", "180 "))
    (folder / "units.csv").write_text(
        "gain,delay,aoa azimuth,aod azimuth\ndB,ns,deg,rad\n-9,1,2,3\n"
    )
    (folder / "a.par").write_text(RECORD * 2)
    graph = front_end(SMALL | {"link.rx_geometry": {"rows": 2, "columns": 2}})
    for i, name in enumerate(["a.npz", "a.mat", "v73.mat"]):
        graph.add(f"s{i}", "capture_sink", file=folder / name, hdf5=i == 2).connect(f"fft -> s{i}")
    graph.add("raw", "raw_sink", file=folder / "a.c64").add(
        "sigmf", "sigmf_sink", file=folder / "a"
    )
    graph.connect("combiner -> raw", "combiner -> sigmf").run(2)
    with np.load(folder / "a.npz") as arrays:
        savemat(folder / "struct.mat", {"capture": dict(arrays)})
    return folder


@pytest.mark.parametrize("name", READERS)
@settings(max_examples=int(os.environ.get("THZFLOW_EXAMPLES", 25)))
@given(random=st.randoms(use_true_random=True))
def test_damage(folder, name, random):
    whole = (folder / name).read_bytes()
    content = bytearray(whole)
    for _ in range(random.randint(1, 3)):
        at = random.randrange(min(len(content), random.choice([600, 10**9])) + 1)
        piece = random.choice([random.randbytes(1), b"", *(b'9 - e99 , : [ " \n . *'.split(b" "))])
        content[at : random.choice([at, at + 1, at + len(piece), at + len(piece), 10**9])] = piece
    (folder / name).write_bytes(content)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            outcome = READERS[name](folder / name)
    except InputError as error:
        outcome = len(error.faults[0].message)
    finally:
        (folder / name).write_bytes(whole)
    assert outcome > 0


@pytest.mark.parametrize("name", READERS)
def test_the_undamaged_file_is_read(folder, name):
    assert READERS[name](folder / name) >= 2
