from dataclasses import replace

import numpy as np
import pytest

from support import SMALL, block, front_end, items
from thzflow import InputError
from thzflow.phy import complex_normal


@pytest.fixture(scope="module")
def frame():
    return items(front_end({"link.data_blocks": 1000}), "combiner")[0]


# The least distortion of a uniform quantiser for a Gaussian (Max, 1960).
@pytest.mark.parametrize(("bits", "distortion"), [(1, 0.3634), (2, 0.1188), (4, 0.01154)])
def test_the_adc_has_unit_gain_and_states_its_distortion(frame, bits, distortion):
    clean = replace(frame, samples=complex_normal(np.random.default_rng(0), (40, 16, 300)))
    coarse = block("adc", bits=bits).process(clean)
    error = np.mean(abs(coarse.samples - clean.samples) ** 2)
    assert len(np.unique(coarse.samples[0].real)) == 2**bits
    assert np.mean(coarse.samples * clean.samples.conj()) == pytest.approx(1, abs=0.01)
    assert error == pytest.approx(distortion / (1 - distortion), rel=0.02)
    assert coarse.noise_variance - clean.noise_variance == pytest.approx(error, rel=0.02)


def turns(frame, name, **settings):
    ratio = (block(name, **settings).process(frame).samples / frame.samples).reshape(-1, 6)
    assert np.allclose(ratio, ratio[:, :1])
    return np.angle(ratio[1:, 0] / ratio[:-1, 0])


def test_phase_noise_has_its_linewidth(frame):
    variance = np.var(turns(frame, "phase_noise", linewidth="1 MHz"))
    assert variance == pytest.approx(2 * np.pi * 1e6 / 20e9, rel=0.04)


def test_a_carrier_offset_turns_steadily(frame):
    assert turns(frame, "carrier_offset", offset="-2 MHz") == pytest.approx(-2 * np.pi * 1e-4)


@pytest.mark.parametrize("name", ["adc", "phase_noise", "carrier_offset"])
def test_they_wire_in_anywhere_and_keep_the_type(name):
    for source in ("tx", "pad", "channel", "combiner"):
        graph = front_end(SMALL).add("it", name).connect(f"{source} -> it")
        before, after = items(graph, source, "it")
        assert type(after) is type(before)
        assert not np.array_equal(after.samples, before.samples)
    graph = front_end().add("it", name).add("again", "fft").connect("channel -> it -> again")
    with pytest.raises(InputError, match="gives AntennaFrame"):
        graph.check()
