import numpy as np
import pytest
from scipy.special import erfc

from support import ESTIMATORS, SMALL, block, db, estimate, items, link, relative_error
from thzflow import InputError
from thzflow.phy import nmse

pytestmark = pytest.mark.filterwarnings("ignore::thzflow.InputWarning")
PLAIN = {"link.tx_antennas": 1, "link.rx_antennas": 1, "link.rf_chains": 1, "link.carrier": 300e9}
PLAIN |= {"channel.clusters": 0, "channel.absorption": False, "channel.timing": "aligned"}
SPARSE = SMALL | {"link.subcarriers": 32, "link.taps": 6, "link.pilot_blocks": 30}
SPARSE |= {"link.pilot_spacing": 2, "link.empty_bins": 2, "channel.snr_db": 20}


def perfect(settings):
    graph = link(settings | {"estimator.type": "perfect"}, "ofdm")
    return graph.connect("channel.truth -> estimator.truth")


@pytest.mark.parametrize("more", [{}, {"link.empty_bins": 3}, {"channel.model": "subcarrier"}])
def test_plain_noise_gives_the_textbook_ber(more):
    result = perfect(PLAIN | more | {"channel.ebn0_db": 4, "link.data_blocks": 1000}).run(6)
    assert result.metrics["ber"].value == pytest.approx(erfc(10**0.2) / 2, rel=0.07)


@pytest.mark.parametrize(("taps", "exact"), [(6, True), (4, False)])
def test_a_prefix_as_long_as_the_response_shows_each_bin_its_channel(taps, exact):
    settings = SMALL | {"link.taps": taps, "channel.response_taps": 6, "channel.snr_db": 280}
    graph = perfect(settings | {"link.empty_bins": 1, "link.pilot_spacing": 1})
    o, truth, sent = items(graph, "fft", "channel.truth", "tx.bits")
    spectra = np.fft.ifftshift(np.pad(sent.symbols, ((0, 0), (1, 1), (0, 0))), axes=1)
    beams = o.data.combiners.conj(), truth.channel, o.data.precoders
    expected = np.einsum("dri,krt,dts,dks->dki", *beams, spectra)
    assert (relative_error(o.data.received, expected) < 1e-10) == exact


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_works_on_a_comb_with_empty_edges(name):
    observation, truth = items(perfect(SPARSE), "fft", "channel.truth")
    assert np.count_nonzero(observation.sensing().sounded) == 14
    assert db(nmse(estimate(block(name), observation, truth).channel, truth.channel)) < -11


@pytest.mark.parametrize(
    ("plain", "aided"),
    [(block("pa_bl"), block("da_bl")), (block("gridless"), block("gridless", data_aided=True))],
)
def test_the_data_helps(plain, aided):
    settings = SMALL | {"link.data_blocks": 60, "link.pilot_blocks": 12, "link.taps": 5}
    settings |= {"channel.response_taps": 5, "channel.snr_db": 15}
    observation, truth = items(perfect(settings), "fft", "channel.truth")
    errors = [
        db(nmse(each.estimate(observation).channel, truth.channel)) for each in (plain, aided)
    ]
    assert errors[1] < errors[0] - 3


def test_gridless_on_the_shipped_link():
    assert link(name="ofdm").run(5).metrics["nmse"].db < -28


def test_the_prefixs_cost_is_the_energy_that_it_adds():
    graph = perfect(SMALL | {"link.data_blocks": 500, "link.taps": 5})
    bare, sent = items(graph, "tx", "pad")
    added = db(np.linalg.norm(sent.samples) ** 2 / np.linalg.norm(bare.samples) ** 2)
    report = graph.run(1).reports["channel"]
    assert report["prefix_cost_db"] == pytest.approx(added, abs=0.05)
    assert report["ebn0_db"] == pytest.approx(10)  # Two chains' power, for two bits.


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("ofdm", {"link.pilot_spacing": 4}, "cannot resolve 8 taps"),
        ("ofdm", {"link.empty_bins": 8}, "leaves none"),
        ("ofdm", {"pad.type": "zero_pad"}, "Use a cyclic_prefix"),
        ("ofdm", {"pad.type": "tag"}, "Put one cyclic_prefix"),
        ("system1", {"pad.type": "cyclic_prefix"}, "link.scheme: ofdm"),
        ("system1", {"link.empty_bins": 1}, "fills all bins"),
    ],
)
def test_what_cannot_work_is_refused(name, settings, words):
    with pytest.raises(InputError, match=words):
        link(settings, name).check()
