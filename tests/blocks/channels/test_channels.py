import json

import numpy as np
import pytest

import literal
from support import SMALL, front_end, items, link, observe, relative_error
from thzflow import InputError

WAVEFORM = SMALL | {"channel.model": "waveform", "channel.snr_db": 300}
TWO_PATHS = """gain_db,phase_deg,delay_ns,aoa_azimuth_deg,aod_azimuth_deg,aoa_zenith_deg
-100,0,30,30,0,90
-106.0205999132796,90,30.1,90,-30,30
"""
TWO_PATHS_JSON = {
    "TX": 1,
    "RX": 0,
    "Delay": [[30e-9, 30.1e-9]],
    "Gain": [[-100, -106.0205999132796]],
    "Phase": [[0, np.pi / 2]],
    "AOAAZ": [[30, 90]],
    "AOAEL": [[90, 30]],
    "AODAZ": [[0, 330]],
    "AODEL": [[90, 90]],
}


def trace(file, **settings):
    own = {f"channel.{key}": value for key, value in settings.items()}
    return SMALL | {"channel.type": "trace_channel", "channel.file": file} | own


def perfect(settings):
    graph = link(settings | {"estimator.type": "perfect"})
    return graph.connect("channel.truth -> estimator.truth")


def test_with_a_long_guard_the_waveform_model_is_the_fft_of_its_taps():
    o, truth = observe(WAVEFORM | {"channel.response_taps": 3, "link.carrier": "1 THz"})
    operands = o.combiners.conj(), truth.channel, o.precoders, o.pilots
    assert relative_error(o.received, np.einsum("mri,krt,mtj,mkj->mki", *operands)) < 1e-10


def test_a_short_guard_shows_in_the_ber():
    settings = {"channel.model": "waveform", "channel.snr_db": 40, "link.modulation": "64qam"}
    settings |= {"channel.max_delay": "350 ps", "channel.response_taps": 12}
    long, short = (perfect(settings | {"link.taps": taps}).run(4) for taps in (12, 1))
    assert long.metrics["ber"].errors == long.reports["channel"]["past_guard_percent"] == 0
    assert short.metrics["ber"].value > 0.01
    assert short.reports["channel"]["past_guard_percent"] > 50


def test_each_antenna_pair_sees_the_pulse_at_its_own_delay(tmp_path):
    (tmp_path / "a.csv").write_text(
        "gain_re,gain_im,delay_ns,aoa_azimuth_deg,aod_azimuth_deg\n1,0,0.033,50,-20\n"
    )
    wide = {"link.bandwidth": "100 GHz", "link.subcarriers": 32, "channel.snr_db": 300}
    graph = front_end(trace(tmp_path / "a.csv", model="waveform") | wide)
    sent, received = items(graph, "pad", "channel")
    r, t = np.ogrid[-1.5:2, -2.5:3]
    cycles = -(r * np.sin(np.radians(50)) + t * np.sin(np.radians(-20))) / 2
    lags = np.arange(-16, 17)
    taps = literal.raised_cosine(lags[:, None, None] - (cycles - cycles.min()) / 3 - 1e-9, 0.8)
    taps = taps * np.exp(-2j * np.pi * cycles) / np.sqrt(np.mean(np.sum(taps**2, 0)))
    stream = np.concatenate(sent.samples @ sent.framing.precoders.swapaxes(1, 2))
    expected = [
        sum(np.convolve(stream[:, j], taps[:, i, j], "same") for j in range(6)) for i in range(4)
    ]
    assert relative_error(np.concatenate(received.samples).T, expected) < 1e-4


@pytest.mark.parametrize("name", ["two.csv", "two.json"])
def test_two_paths_worked_out_on_paper(tmp_path, name):
    other = TWO_PATHS_JSON | {"TX": 0, "RX": 1, "Gain": [[0, 0]]}
    lines = f"{json.dumps(other)}\n{json.dumps(TWO_PATHS_JSON)}\n"
    (tmp_path / name).write_text(TWO_PATHS if name.endswith("csv") else lines)
    graph = front_end(trace(tmp_path / name, tx_node=1))
    (truth,) = items(graph, "channel.truth")
    # Both arrive from u_y = 1/2. The second leaves for -1/2, two symbols late, with gain j/2.
    k, r, t = np.ogrid[:8, -1.5:2, -2.5:3]
    ratio = 1 + np.fft.fftfreq(8)[k.astype(int)] * 20 / 300
    second = 0.5j * np.exp(-2j * np.pi * 2 * k / 8) * np.exp(-0.5j * np.pi * ratio * t)
    expected = np.exp(0.5j * np.pi * ratio * r) * (1 + second)
    assert relative_error(truth.channel, expected / np.sqrt(np.mean(abs(expected) ** 2))) < 1e-9
    late = graph.set("link.taps", 2).run(1).reports["channel"]
    assert (late["past_guard_percent"], late["path_loss_db"]) == pytest.approx(
        (20, 99.03), abs=0.02
    )


def test_arrays_turn_and_snapshots_follow_the_frames(tmp_path):
    file = tmp_path / "a.csv"
    file.write_text(
        "snapshot,gain_db,delay_s,aoa_azimuth_deg,aod_azimuth_deg\n7,0,0,60,0\n3,0,0,30,0\n"
    )
    _, truths = observe(trace(file, rx_azimuth="30 deg"), frames=3)
    assert [t.paths.cos_rx[0] for t in truths] == pytest.approx([0, -0.5, 0])
    assert front_end(trace(file, loop=False)).run(5).frames == 2
    with pytest.raises(InputError, match="snapshots 3, 7"):
        front_end(trace(file, snapshot=2)).check()


@pytest.mark.parametrize("name", ["nist_l_room.json", "nist_lecture_room.json"])
def test_nist_links_are_reciprocal(reference, name):
    there, back = (observe(trace(reference / "traces" / name, tx_node=i))[1] for i in (0, 1))
    assert np.sort(-there.paths.cos_rx) == pytest.approx(np.sort(back.paths.cos_tx), abs=1e-4)


def test_a_kept_scene_moves_at_its_rates():
    kept = SMALL | {"channel.scene": "kept", "channel.frame_interval": "1 ms"}
    _, (a, b) = observe(kept, frames=2)
    assert relative_error(a.channel, b.channel) < 1e-12
    _, (a, b) = observe(kept | {"channel.speed": 0.1, "channel.turn_rate": "2 rad/s"}, frames=2)
    assert 0 < abs(np.arccos(b.paths.cos_rx) - np.arccos(a.paths.cos_rx)).max() <= 2e-3
    # Doppler and drift tell of the same motion: a ray's cycles are its symbols times f_c / B.
    cycles = np.angle(b.paths.gains[0] / a.paths.gains[0]) / (2 * np.pi)
    assert 0 < abs(cycles).max() <= 0.1 * 1e-3 * 300e9 / 299792458
    assert a.paths.delays - b.paths.delays == pytest.approx((cycles - cycles[0]) / 15, abs=1e-6)


def test_the_direct_path_is_blocked_on_schedule():
    schedule = {"blocked_from": 1, "blocked_frames": 2, "blocked_every": 4, "scene": "kept"}
    _, truths = observe(SMALL | {f"channel.{k}": v for k, v in schedule.items()}, frames=6)
    lead = np.array([t.paths.powers[0] / t.paths.powers[1] for t in truths])
    assert lead / lead[0] == pytest.approx([1, 1e-4, 1e-4, 1, 1, 1e-4])
