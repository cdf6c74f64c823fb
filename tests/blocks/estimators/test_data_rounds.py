"""`gridless` with `data_aided` is no worse than with the pilots alone."""

from dataclasses import replace

import numpy as np
import pytest

import thzflow
from support import CASES, block, db, items, link, observe
from thzflow.phy import nmse
from thzflow_blocks.estimators.data_rounds import _condensed

pytestmark = pytest.mark.filterwarnings("ignore::thzflow.InputWarning")


def gains_db(observations, truths):
    gains = []
    for observation, truth in zip(observations, truths, strict=True):
        alone = block("gridless").estimate(observation)
        aided = block("gridless", data_aided=True).estimate(observation)
        gains.append(db(nmse(alone.channel, truth.channel) / nmse(aided.channel, truth.channel)))
    return np.array(gains)


@pytest.mark.parametrize("name", ["system1", "closed_loop", "uplink"])
def test_data_behind_fixed_beams_help(name):
    graph = link({"link.data_beams": "fixed", "estimator.type": "ls"}, name)
    gains = gains_db(*items(graph, "fft", "channel.truth", frames=3, seed=1))
    assert gains.min() > -0.5
    assert gains.mean() > 0.5


def test_one_data_block_does_not_spoil_the_bins_without_pilots():
    graph = thzflow.load(CASES / "one_data_block.yaml")
    assert gains_db(*items(graph, "fft", "channel.truth", frames=2)).min() > -0.1


def test_data_from_another_channel_are_left_out():
    (observation, other), (truth, _) = observe(frames=2)
    assert gains_db([replace(observation, data=other.data)], [truth]) == pytest.approx(0, abs=0.1)


def test_condensed_blocks_have_the_same_normal_equations():
    rng = np.random.default_rng(0)
    sent = thzflow.phy.complex_normal(rng, (3, 20, 2)) @ thzflow.phy.complex_normal(rng, (2, 8))
    outputs = thzflow.phy.complex_normal(rng, (3, 20, 4))
    few_outputs, few_sent = _condensed(outputs, sent)
    assert few_sent.shape == (3, 2, 8)
    for few, many in ((few_outputs, outputs), (few_sent, sent)):
        assert few_sent.conj().mT @ few == pytest.approx(sent.conj().mT @ many)
