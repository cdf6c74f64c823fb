import numpy as np
import pytest

import thzflow
from support import block, items, link, relative_error
from thzflow import InputError, InputWarning
from thzflow.phy import Factors, nmse
from thzflow.phy.arrays.delay_lines import groups_of

pytestmark = pytest.mark.filterwarnings("ignore::thzflow.InputWarning")
BOTH = {"link.tx_antennas": 24, "link.rx_antennas": 16, "link.delay_lines": 4, "link.streams": 2}
BOTH |= {"link.subcarriers": 32, "link.taps": 20, "link.pilot_blocks": 12, "link.data_blocks": 4}


def share(settings):
    metrics = link(settings, "delay_lines").run(2).metrics
    return metrics["rate"].value / metrics["limit"].value


def test_delays_reach_the_digital_rate_and_phases_do_not():
    delayed = share({})
    assert 0.9 < delayed < 1
    assert max(share({"link.delay_lines": lines}) for lines in (None, 1)) < delayed - 0.1


@pytest.mark.parametrize(
    "settings",
    [
        {"link.tx_geometry": {"rows": 32, "columns": 32}, "link.bandwidth": 60e9},
        {"channel.wavefront": "spherical", "channel.distance": 0.5},
        {"link.tx_antennas": 4, "link.rx_antennas": 256},
        {"link.users": 2, "link.streams": 1, "link.tx_antennas": 128, "link.rx_antennas": 128},
    ],
    ids=["panel", "near", "receiver", "users"],
)
def test_other_links(settings):
    settings = settings | {"estimator.type": "perfect", "link.pilot_blocks": 1}
    graph = link(settings, "delay_lines").connect("channel.truth -> estimator.truth")
    metrics = graph.run(2).metrics
    assert 0.9 < metrics["rate"].value / metrics["limit"].value < 1


@pytest.mark.parametrize("kept", [None, 0, 1], ids=["no list", "an empty list", "one and a map"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"link.tx_geometry": {"rows": 16, "columns": 16}, "link.bandwidth": 60e9},
        {"link.tx_antennas": 4, "link.rx_antennas": 256},
        {"link.users": 2, "link.streams": 1, "link.tx_antennas": 64, "link.rx_antennas": 64},
    ],
    ids=["line", "panel", "receiver", "users"],
)
def test_the_strongest_directions_serve_as_well_as_paths(settings, kept):
    class Pathless(thzflow.Estimator):
        def estimate(
            self, observation: thzflow.Observation, truth: thzflow.Truth
        ) -> thzflow.Estimate:
            if kept is None:
                return thzflow.Estimate(truth.channel)
            paths = truth.paths.chosen(slice(kept))
            ends = observation.rx_array, observation.tx_array, observation.frequencies_hz
            rx, tx = paths.steering(*ends)
            rest = truth.channel - Factors(rx, tx).matrix
            return thzflow.Estimate(Factors(rx, tx, rest), paths=paths)

    small = {"link.pilot_blocks": 1, "link.data_blocks": 1, "link.subcarriers": 32, "link.taps": 20}
    rates = []
    for kind in ("perfect", Pathless):
        graph = link(settings | small | {"estimator.type": kind}, "delay_lines")
        rates.append(graph.connect("channel.truth -> estimator.truth").run(2).metrics["rate"].value)
    assert rates[1] > 0.97 * rates[0]


@pytest.mark.parametrize("more", [{}, {"link.scheme": "ofdm", "pad.type": "cyclic_prefix"}])
def test_each_bin_sees_the_delays(more):
    graph = link(
        BOTH | more | {"channel.snr_db": 250, "designer.delay_step": "3 ps"}, "delay_lines"
    )
    ports = "fft", "channel.truth", "tx.bits", "designer", "detector"
    (_, o), (_, truth), (_, sent), (beams, _), (_, detected) = items(graph, *ports, frames=2)
    spectra = (
        np.fft.ifftshift(sent.symbols, 1) if more else np.fft.fft(sent.symbols, 32, 1, "ortho")
    )
    for k, offset in enumerate(o.frequencies_hz - o.carrier_hz):
        f = beams.precoder * np.exp(-2j * np.pi * offset * beams.tx_delays) @ beams.baseband
        w = beams.combiner.conj() * np.exp(-2j * np.pi * offset * beams.rx_delays)
        expected = spectra[:, k] @ (w.T @ truth.channel[k] @ f).T
        assert relative_error(o.data.received[:, k], expected) < 1e-9
    assert nmse(detected.symbols, sent.symbols) < 1e-3
    for delays in (beams.tx_delays, beams.rx_delays):
        assert delays / 3e-12 == pytest.approx(np.round(delays / 3e-12))
        assert (delays.min(), max(len(set(chain)) for chain in delays.T)) == (0, 4)
    assert abs(beams.precoder) == pytest.approx(24**-0.5)


def test_too_short_a_range_is_kept_to_and_reported():
    graph = link(BOTH | {"designer.delay_range": "5 ps"}, "delay_lines")
    with pytest.warns(InputWarning, match="Raise delay_range"):
        (beams,) = items(graph, "designer")
    assert beams.tx_delays.max() == pytest.approx(5e-12)


def test_a_panel_is_cut_into_tiles():
    positions = thzflow.Link(tx_geometry={"rows": 8, "columns": 8}).tx_array.positions
    groups = groups_of(positions, 16)
    assert np.bincount(groups).tolist() == [4] * 16
    assert max(np.ptp(positions[groups == g], axis=0).max() for g in range(16)) < 1.6e-4


def test_data_behind_the_transmitters_delays_helps():
    settings = BOTH | {"link.rx_antennas": 4, "link.data_blocks": 40, "channel.snr_db": 0}
    (_, o), (_, truth) = items(link(settings, "delay_lines"), "fft", "channel.truth", frames=2)
    for plain, aided in (
        (block("gridless"), block("gridless", data_aided=True)),
        (block("pa_bl"), block("da_bl")),
    ):
        before, after = (nmse(each.estimate(o).channel, truth.channel) for each in (plain, aided))
        assert after < before / 1.25


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"link.data_beams": "hopping"}, "steered beams alone"),
        ({"link.delay_lines": 300}, "more than 256 antennas"),
        ({"channel.model": "waveform"}, "not in the waveform"),
        ({"estimator.data_aided": True, "link.rx_antennas": 8}, "cannot serve as pilots"),
    ],
)
def test_what_cannot_work_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        link(settings, "delay_lines").check()


@pytest.mark.parametrize(
    ("name", "settings", "file"),
    [
        ("uplink", {}, "a.npz"),
        ("ofdm", {"link.empty_bins": 1, "link.pilot_spacing": 2}, "a.mat"),
        ("delay_lines", BOTH | {"link.streams": 4, "designer.rank_margin_db": 15}, "a.npz"),
    ],
)
def test_the_shipped_links_sweep_record_and_replay(cli, tmp_path, scheduler, name, settings, file):
    file = tmp_path / file
    graph = link(settings, name)
    swept = thzflow.sweep(
        graph, "a.sqlite", vary={"channel.snr_db": [0]}, frames=1, scheduler=scheduler
    )
    assert swept.points[0].metrics["nmse"].db < -12
    graph.add("sink", "capture_sink", file=file).connect(
        "fft -> sink", "channel.truth -> sink.truth"
    )
    (live,) = items(graph, "detector", frames=2)
    replay = thzflow.Flowgraph().add("source", "capture_source", file=file)
    replay.add("estimator", "gridless").add("detector", "detector")
    replay.connect("source -> estimator -> detector.estimate", "source -> detector")
    for again, first in zip(items(replay, "detector", frames=2)[0], live, strict=True):
        assert relative_error(again.symbols, first.symbols) < 1e-4
    assert "NMSE -" in cli("estimate", file, "--estimator", "gridless").stdout
