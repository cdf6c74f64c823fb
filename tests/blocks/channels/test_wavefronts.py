"""Plane and spherical waves on every kind of array."""

from itertools import pairwise

import numpy as np
import pytest

import literal
from support import CASES, GEOMETRIES, SMALL, db, front_end, items, link, observe, relative_error
from thzflow import InputError, InputWarning, Link
from thzflow.phy import SPEED_OF_LIGHT, Directions

pytestmark = pytest.mark.filterwarnings("ignore:.*(Rayleigh|guard|rank one)")
COLUMNS = "gain_re,gain_im,delay_s,aoa_azimuth_rad,aoa_zenith_rad,aod_azimuth_rad,aod_zenith_rad"
SPHERICAL = {"channel.wavefront": "spherical"}


def traced(file, rows, settings, more=""):
    np.savetxt(file, rows, "%.17g", ",", header=COLUMNS + more, comments="")
    graph = front_end(SMALL | {"channel.type": "trace_channel", "channel.file": file} | settings)
    return items(graph, "channel.truth")[0]


def up_to_a_factor(ours, theirs):
    return relative_error(ours * np.vdot(ours, theirs) / np.vdot(ours, ours), theirs)


def turned(positions, angle):
    c, s = np.cos(angle), np.sin(angle)
    return positions @ np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]])


@pytest.mark.parametrize("wavefront", ["plane", "spherical"])
@pytest.mark.parametrize("zenith", [1.2, np.pi])
@pytest.mark.parametrize(
    ("rx", "tx"),
    [*pairwise([*GEOMETRIES, "line", "line"])],
)
def test_a_channel_is_the_sum_over_antenna_pairs(tmp_path, wavefront, zenith, rx, tx):
    arrival = 0.3 - np.pi if zenith < 3 else 2.0  # Straight above, any azimuth is right.
    rows = [
        [1, 0, 0, arrival, np.pi - zenith, 0.3, zenith, 0.05, 0.05, 1],
        [0.3, -0.4, 1 / 20e9, -0.7, 1.0, 1.1, 2.0, 0.03, 0.08, 0],
    ]
    arrays = {"rx_geometry": GEOMETRIES[rx], "tx_geometry": GEOMETRIES[tx]}
    settings = {f"link.{key}": value for key, value in arrays.items()}
    settings |= {
        "channel.wavefront": wavefront,
        "channel.rx_azimuth": 2.5,
        "channel.tx_azimuth": 0.4,
    }
    truth = traced(tmp_path / "a.csv", rows, settings, ",rx_distance_m,tx_distance_m,direct")

    both = Link(carrier=300e9, subcarriers=8, **arrays)
    places = turned(both.rx_array.positions, 2.5), turned(both.tx_array.positions, 0.4)
    expected = []
    for f in both.frequencies_hz:
        paths = [
            (
                complex(*row[:2]) * np.exp(-2j * np.pi * (f - 300e9) * row[2]),
                literal.unit(*row[3:5]),
                literal.unit(*row[5:7]),
                row[7:9] if wavefront == "spherical" else None,
                row[9],
            )
            for row in rows
        ]
        expected.append(literal.over_antenna_pairs(*places, f, paths))
    assert relative_error(truth.channel, expected / np.sqrt(np.mean(np.abs(expected) ** 2))) < 1e-9


@pytest.mark.parametrize("model", ["subcarrier", "waveform"])
@pytest.mark.parametrize("kind", ["line", "subarrays"])
def test_spherical_waves_tend_to_plane_ones(model, kind):
    settings = SMALL | {"link.rx_geometry": GEOMETRIES[kind], "channel.model": model}
    settings |= {"channel.absorption": False, "channel.materials": "glass"}
    errors = []
    for distance in (1, 100):
        near, far = (
            observe(settings | {"channel.distance": distance} | wave)[1] for wave in (SPHERICAL, {})
        )
        errors.append(relative_error(near.channel, far.channel))
    assert errors[1] == pytest.approx(errors[0] / 100, rel=0.05)
    assert 1e-4 < errors[0] < 1


def test_teramimos_direct_path(tmp_path, reference):
    data = np.load(reference / "benchmarks" / "direct_path.npz")
    way = data["rx_positions_m"].mean(0) - data["tx_positions_m"].mean(0)
    ends = Directions.along(np.array([-way, way]))
    row = [1, 0, np.linalg.norm(way) / SPEED_OF_LIGHT, *np.c_[ends.azimuth, ends.zenith].ravel(), 1]
    settings = {f"link.{e}_geometry": {"positions": data[f"{e}_positions_m"]} for e in ("rx", "tx")}
    settings |= SPHERICAL | {"link.bandwidth": 30e9, "link.subcarriers": 3}
    ours = np.fft.fftshift(traced(tmp_path / "a.csv", [row], settings, ",direct").channel, 0)
    f, length = data["frequencies_hz"], np.linalg.norm(way)
    centres = np.exp(-2j * np.pi * f * row[2] - data["absorption_per_m"] * length / 2) / f
    assert db(up_to_a_factor(ours * centres[:, None, None], data["channel"]) ** 2) < -90


def test_sionnas_matrix_from_positions():
    line = {"positions": np.outer(np.arange(8)[::-1], [0, SPEED_OF_LIGHT / 120e9, 0])}
    settings = {"link.carrier": 60e9, "link.rx_geometry": line, "link.tx_geometry": line}
    settings |= {"channel.type": "trace_channel", "channel.file": CASES / "paths/sionna_box.csv"}
    ours, theirs = observe(settings)[1].channel[0], np.load(CASES / "paths/sionna_box.npy")
    assert db(up_to_a_factor(ours[::-1, ::-1], theirs.reshape(8, 8)) ** 2) < -100


FACING = {"columns": 8, "spacing": np.sqrt(10 / 8 * 300e9 / SPEED_OF_LIGHT)}
LINE_OF_SIGHT = SPHERICAL | {"link.rx_geometry": FACING, "link.tx_geometry": FACING}
LINE_OF_SIGHT |= {"channel.clusters": 0, "channel.aoa_azimuth": 0, "channel.aod_azimuth": 0}


def test_two_facing_lines_have_equal_modes_and_carry_several_streams():
    still = {"channel.turn_rate": 0, "channel.snr_db": 25, "link.modulation": "qpsk"}
    settings = still | {"link.rf_chains": 8, "link.streams": 4, "estimator.type": "ls"}
    graph = link(LINE_OF_SIGHT | settings, "closed_loop")
    truths, beams, errors = items(graph, "channel.truth", "designer", "ber", frames=2)
    values = np.linalg.svd(truths[0].channel[0], compute_uv=False)
    assert values.min() > 0.99 * values.max()
    assert (beams[0].baseband.shape, errors[1].value) == ((8, 4), 0)


def test_plane_waves_well_inside_the_rayleigh_distance_are_warned_of():
    graph = front_end(SMALL | LINE_OF_SIGHT | {"channel.wavefront": "plane"})
    with pytest.warns(InputWarning, match="Rayleigh distance.*wavefront: spherical"):
        found = graph.run(1).reports["channel"]["rayleigh_distance_m"]
    assert found == pytest.approx(2 * (2 * 7) ** 2 * 10 / 8)
    assert not graph.set("channel.distance", 300).run(1).warnings


def test_a_moving_receiver_changes_the_distances_and_a_panel_gets_zeniths():
    moving = {"channel.scene": "kept", "channel.speed": 1, "link.rx_geometry": GEOMETRIES["panel"]}
    first, second = (truth.paths for truth in observe(SMALL | SPHERICAL | moving, frames=2)[1])
    nearer = first.arrivals.distance - second.arrivals.distance
    turn = np.exp(2j * np.pi * nearer * 300e9 / SPEED_OF_LIGHT)[0]
    assert 0 < abs(nearer).max() <= 0.01
    assert np.angle(second.gains[0, 0] / first.gains[0, 0] / turn) == pytest.approx(0, abs=1e-6)
    assert first.arrivals.zenith.std() > 0.1
    assert first.departures.zenith == pytest.approx(np.full(4, np.pi / 2))


def test_a_source_inside_an_array_is_refused_with_its_line(tmp_path):
    rows = [[1, 0, 1e-8, 0, 1, 0, 1], [1, 0, 0, 0, 1, 0, 1]]
    with pytest.raises(InputError, match=r"a\.csv:3: .*inside it.*absolute delays"):
        traced(tmp_path / "a.csv", rows, SPHERICAL)
    with pytest.raises(InputError, match=r"near_field\.yaml:\d+: .*inside an array"):
        link({"link.rx_geometry.pitch": 20_000}, "near_field").check()
