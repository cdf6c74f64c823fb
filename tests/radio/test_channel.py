"""A user's own channel, and channels that stay factors."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import SMALL, items, link, relative_error
from thzflow import Channel, InputError, Truth
from thzflow.phy import Factors, Snapshot, complex_normal


class Flat(Channel):
    def matrix(self):
        return 1e-4 * np.eye(self.link.rx_antennas, self.link.tx_antennas)


class OneRay(Channel):
    def paths(self):
        return Snapshot([1e-5], [3e-8], [[0.5], [np.pi / 2]], [[0], [np.pi / 2]], direct=0)


def own(cls, **settings):
    given = {f"channel.{key}": value for key, value in settings.items()}
    return link(SMALL | {"channel.type": cls, "estimator.type": "ls"} | given)


@pytest.mark.parametrize(("cls", "loss"), [(Flat, 80 + 10 * np.log10(6)), (OneRay, 100)])
def test_a_users_channel_gets_the_snr_the_truth_and_the_report(cls, loss):
    graph = own(cls, snr_db=60).set("link.pilot_blocks", 40)
    result = graph.run(2)
    assert result.reports["channel"]["path_loss_db"] == pytest.approx(loss)
    assert result.metrics["nmse"].db < -45


def test_a_users_path_has_the_arrays_phases():
    (truth,) = items(own(OneRay), "channel.truth")
    steps = truth.channel[0, 1:] / truth.channel[0, :-1]
    assert steps == pytest.approx(np.full((3, 6), np.exp(1j * np.pi * np.sin(0.5))))


def test_a_users_mistakes_are_named():
    class Transposed(Channel):
        def matrix(self):
            return np.ones((6, 4))

    class Ragged(Channel):
        def paths(self):
            return Snapshot([1, 1], [0, 0], [0, 0], [0, 0])

    for graph, words in (
        (own(Transposed), r"\(8, 4, 6\), not \(6, 4\)"),
        (own(Ragged), r"arrival must be .* \(2, 2\)"),
        (own(Flat, model="waveform"), "needs paths"),
        (own(Channel), "paths and matrix"),
    ):
        with pytest.raises(InputError, match=words):
            graph.run(1)


@given(st.integers(0, 1000), st.integers(0, 5), st.booleans())
def test_factors_act_as_their_matrix(seed, paths, with_rest):
    rng = np.random.default_rng(seed)
    rx, tx, rest, x = (
        complex_normal(rng, (3, *s)) for s in ((4, paths), (6, paths), (4, 6), (6, 2))
    )
    factors = Factors(rx, tx, rest if with_rest else None)
    matrix = np.einsum("krp,ktp->krt", rx, tx.conj()) + with_rest * rest
    assert factors @ x == pytest.approx(matrix @ x)
    assert factors.energies == pytest.approx((abs(matrix) ** 2).sum((1, 2)))
    assert factors.distance(factors * 0.5) == pytest.approx(np.linalg.norm(matrix) ** 2 / 4)
    assert Truth(factors).channel == pytest.approx(matrix)


@pytest.mark.filterwarnings("ignore:.*(Rayleigh|guard)")
def test_the_closed_loop_never_builds_a_large_matrix():
    sizes = {"link.rx_antennas": 1024, "link.tx_antennas": 1024, "link.data_blocks": 2}
    graph = link(sizes | {"estimator.type": "genie", "link.pilot_blocks": 4}, "closed_loop")
    tracemalloc.start()
    truths, estimates = items(
        graph.connect("channel.truth -> estimator.truth"), "channel.truth", "nmse", frames=2
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16 * 16 * 1024**2 / 3
    assert estimates[1].value < 0.5
    assert relative_error(truths[1].factors.energies.mean(), 1024**2) < 1e-9
