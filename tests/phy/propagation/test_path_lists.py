"""Path lists give the channel that their generator meant."""

import json

import numpy as np
import pytest

from support import CASES, INSITE, QD_TEXT, ROOT, SMALL, db, front_end, items, relative_error
from thzflow import InputError, InputWarning
from thzflow.phy import read_nist, read_path_list, read_trace

PATHS = CASES / "paths"
AT_60 = {"link.carrier": "60 GHz", "link.bandwidth": "2 GHz"}
ANGLES = {"aodEl": 90, "aodAz": 0, "aoaEl": 90, "aoaAz": 180}


def traced(file, settings=()):
    base = {"link.carrier": "300 GHz", "link.data_blocks": 2, "channel.type": "trace_channel"}
    return front_end(base | {"channel.file": file} | dict(settings))


def report(file, settings=()):
    return traced(file, settings).run(1).reports["channel"]


@pytest.mark.parametrize("antennas", [16, 32, 128])
@pytest.mark.parametrize("turns", [(0, 0), (-90, 0), (0, 90), (-90, 90)])
def test_no_antenna_is_cut_off(antennas, turns):
    settings = {"link.rx_antennas": antennas, "link.tx_antennas": antennas}
    settings |= {"channel.rx_azimuth": f"{turns[0]} deg", "channel.tx_azimuth": f"{turns[1]} deg"}
    found = report(PATHS / "one_path.csv", settings | {"channel.model": "waveform"})
    assert found["path_loss_db"] == pytest.approx(100, abs=0.01)
    assert 0 <= found["sampling_loss_db"] < 1.5


@pytest.mark.filterwarnings("ignore:.*before the window")
@pytest.mark.parametrize(("model", "loss"), [("subcarrier", 121), ("waveform", 118)])
def test_two_paths_half_a_cycle_apart_cancel(model, loss):
    found = report(PATHS / "cancelling.json", AT_60 | {"channel.model": model})
    assert found["path_loss_db"] == pytest.approx(loss, abs=0.5)


@pytest.mark.parametrize("keys", [str.upper, str])
@pytest.mark.parametrize("written", ["reflections", "with the carrier", "nothing"])
def test_each_generators_phase_gives_the_same_gains(tmp_path, keys, written):
    delays, orders = np.array([10.0031, 13.7212, 17.0193, 21.4474]) * 1e-9, np.array([0, 1, 1, 2])
    orders *= written != "nothing"
    phases = np.pi * orders + (written == "with the carrier") * 2 * np.pi * 60e9 * delays
    fields = {"delay": delays, "gain": np.zeros(4), "phase": phases % (2 * np.pi)}
    fields |= {key: np.full(4, angle) for key, angle in ANGLES.items()}
    link = {keys(key): [np.float32(values).tolist()] for key, values in fields.items()}
    (tmp_path / "a.json").write_text(json.dumps(link))
    (found,) = read_nist(tmp_path / "a.json", {}, 60e9)
    expected = (-1.0) ** orders * np.exp(-2j * np.pi * 60e9 * delays)
    assert found.gains == pytest.approx(expected, abs=2e-3)


def test_the_later_forks_own_file(reference):
    file = reference / "traces" / "nist_point_target.json"
    step = read_nist(file, {"TX": 1, "PAA_TX": 0}, 60e9)[5]
    reflections = step.gains * np.exp(2j * np.pi * 60e9 * step.delays)
    assert np.sin(np.angle(reflections)) == pytest.approx(np.zeros(8), abs=2e-3)


@pytest.mark.filterwarnings("ignore:.*past the guard")
def test_the_carriers_bin_is_sionnas_matrix():
    sizes = {"link.rx_antennas": 8, "link.tx_antennas": 8, "link.carrier": "60 GHz"}
    (truth,) = items(traced(PATHS / "sionna_box.csv", sizes), "channel.truth")
    ours, theirs = truth.channel[0], np.load(PATHS / "sionna_box.npy").reshape(8, 8)
    ours = ours * np.vdot(ours, theirs) / np.vdot(ours, ours)
    assert db(relative_error(ours, theirs) ** 2) < -100


def test_the_rooms_direct_paths_have_the_phase_of_their_length():
    for snapshot in read_path_list(ROOT / "flowgraphs/data/room_300ghz.csv"):
        delay, gain = snapshot.delays.min(), snapshot.gains[snapshot.delays.argmin()]
        friis = np.exp(-2j * np.pi * 300e9 * delay) / (4 * np.pi * 300e9 * delay)
        assert gain == pytest.approx(friis, rel=1e-4)


def test_gains_without_a_phase_get_that_of_their_delay(tmp_path):
    header = "gain_db,delay_ns,aoa_azimuth_deg,aod_azimuth_deg"
    (tmp_path / "a.csv").write_text(f"{header}\n0,10,0,0\n0,10.0025,0,0\n")
    with pytest.warns(InputWarning, match="no phases"):
        (found,) = read_path_list(tmp_path / "a.csv", 100e9)
    assert found.gains == pytest.approx([1, -1j])


def test_snapshots_keep_the_files_numbers(tmp_path):
    steps = {"Gain": [[-100], [], [-120], [-140]], "Delay": [[0], [], [0], [0]]}
    steps |= dict.fromkeys(("Phase", "AOAAZ", "AOAEL", "AODAZ", "AODEL"), steps["Delay"])
    (tmp_path / "a.json").write_text(json.dumps(steps))
    for file in (PATHS / "gaps.csv", tmp_path / "a.json"):
        losses = [report(file, {"channel.snapshot": n})["path_loss_db"] for n in (2, 3)]
        assert losses == pytest.approx([120, 140])
        with pytest.raises(InputError, match="snapshots 0, 2 to 3"):
            traced(file, {"channel.snapshot": 1}).check()


@pytest.mark.parametrize("model", ["subcarrier", "waveform"])
def test_rows_without_gain_are_no_paths(tmp_path, model):
    header = "gain_db,phase_deg,delay_s,aoa_azimuth_deg,aod_azimuth_deg\n-100,0,3.33e-8,-30,20\n"
    (tmp_path / "plain.csv").write_text(header)
    (tmp_path / "inf.csv").write_text(header + "-Inf,0,-1,0,0\n")
    plain, *padded = (
        report(file, SMALL | {"channel.model": model})
        for file in (tmp_path / "plain.csv", tmp_path / "inf.csv", PATHS / "padded.csv")
    )
    assert padded == [pytest.approx(plain)] * 2


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "#WERT!", "#NAME?", "#NV", "#####"])
def test_a_spreadsheets_error_is_no_comment(tmp_path, cell):
    text = (PATHS / "not_available.csv").read_text()
    (tmp_path / "a.csv").write_text(text.replace("#N/A", cell))
    with pytest.raises(InputError, match=r"a\.csv:2: .*gain_db"):
        read_path_list(tmp_path / "a.csv")
    (tmp_path / "a.csv").write_text(text.replace("#N/A", "#-90") + "# done, at last\n")
    assert len(read_path_list(tmp_path / "a.csv")[0].gains) == 1


@pytest.mark.filterwarnings("ignore:.*(dBm|no phases)")
@pytest.mark.parametrize(
    ("name", "text", "second"),
    [
        ("Tx0Rx1.txt", QD_TEXT, 0.5j),
        ("a.p2m", INSITE.format("", ""), -0.5j),
        ("a.p2m", INSITE.format("0 ", "180 "), -0.5),
        (
            "a.csv",
            "Gain,Phase,Delay,AoA azimuth,AoA zenith,AoD azimuth,AoD zenith\n"
            "dB,deg,ns,deg,deg,deg,deg\n-80,0,10,30,90,10,90\n-86.0206,90,10.0025,40,70,20,80\n",
            0.5j,
        ),
    ],
    ids=["qd", "insite", "insite with phases", "units row"],
)
def test_other_tools_formats(tmp_path, name, text, second):
    (tmp_path / name).write_text(text)
    found = read_trace(tmp_path / name, 100e9)[0]
    assert found.gains * 1e4 == pytest.approx([1, second], abs=1e-4)
    assert found.direct == (None if name == "a.csv" else 0)
    assert found.delays * 1e9 == pytest.approx([10, 10.0025])
    assert np.degrees(found.arrival) == pytest.approx(np.array([[30, 40], [90, 70]]))
    assert np.degrees(found.departure) == pytest.approx(np.array([[10, 20], [90, 80]]))


def test_a_cut_file_is_refused_with_its_line(tmp_path):
    for name, text in (("a.txt", QD_TEXT), ("a.p2m", INSITE.format("", ""))):
        (tmp_path / name).write_text("".join(text.splitlines(True)[:5]))
        with pytest.raises(InputError, match=f"{name}:5: "):
            read_trace(tmp_path / name, 100e9)


@pytest.mark.filterwarnings("ignore::thzflow.InputWarning")
def test_every_reference_trace_obeys_friis(reference):
    """No path is stronger than free space allows, and a direct one is just that strong."""
    for name in ("nist_l_room.json", "nist_lecture_room.json", "qd_text_Tx0Rx1.txt"):
        found = read_trace(reference / "traces" / name, 60e9)[0]
        excess = db(abs(found.gains * 4 * np.pi * 60e9 * found.delays) ** 2)
        assert excess.max() == pytest.approx(0, abs=0.05)
        assert found.direct == excess.argmax()
    assert len(read_trace(reference / "traces/insite.paths.t001_05.r006.p2m", 60e9)[0].gains) > 1
