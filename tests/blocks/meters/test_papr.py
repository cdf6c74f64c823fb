import numpy as np
import pytest

from support import SMALL, block, db, front_end, items, link
from thzflow.flow.graph import plan_of

pytestmark = pytest.mark.filterwarnings("ignore::thzflow.InputWarning")
OFDM = {"link.scheme": "ofdm", "pad.type": "cyclic_prefix"}


def papr_db(settings=(), source="pad", **own):
    graph = front_end(settings).add("papr", "papr", **own).connect(f"{source} -> papr")
    return graph.run(1).metrics["papr"].db


def root_raised_cosine(t, b):
    """The textbook's pulse, which is moved off its poles."""
    t = t + 1e-7
    top = np.sin(np.pi * t * (1 - b)) + 4 * b * t * np.cos(np.pi * t * (1 + b))
    return top / (np.pi * t * (1 - (4 * b * t) ** 2))


def literal_papr(frame, settings):
    """Each antenna's signal as a sum of pulses in time, with the data blocks repeating."""
    blocks = frame.samples[settings.format.data]
    precoders = frame.framing.precoders[settings.format.data]
    delays = frame.framing.delays
    if delays is None:
        delays = np.zeros(precoders.shape[1:])
    length = blocks.shape[0] * blocks.shape[1]
    lags = (np.arange(4 * length)[:, None] / 4 - np.arange(length) + length / 2) % length
    ratios = []
    for antenna, own in enumerate(delays * settings.bandwidth):
        signal = 0
        for chain, delay in enumerate(own):
            symbols = (blocks[..., chain] * precoders[:, antenna, chain, None]).ravel()
            signal += root_raised_cosine(lags - length / 2 - delay, settings.rolloff) @ symbols
        powers = abs(signal.reshape(len(blocks), -1)) ** 2
        ratios.append(powers.max(1).mean() / powers.mean())
    return np.mean(ratios)


@pytest.mark.parametrize("more", [{}, {"link.streams": 2}, OFDM])
def test_it_is_that_of_the_pulses_at_each_antenna(more):
    settings = SMALL | {"link.data_blocks": 12} | more
    (frame,) = items(front_end(settings), "pad")
    stated = plan_of(front_end(settings)).link
    assert papr_db(settings) == pytest.approx(db(literal_papr(frame, stated)), abs=0.01)


def test_delay_lines_shift_each_chains_pulses():
    sizes = {"tx_antennas": 16, "delay_lines": 4, "rf_chains": 2, "streams": 2, "data_blocks": 4}
    graph = link({f"link.{key}": value for key, value in sizes.items()}, "delay_lines")
    ((_, frame),) = items(graph, "pad", frames=2)
    stated = plan_of(graph).link
    assert frame.framing.delays.any()
    reading = block("papr", link=stated).process(frame)
    assert reading.value == pytest.approx(literal_papr(frame, stated), rel=1e-3)


@pytest.mark.parametrize("source", ["tx", "pad"])
@pytest.mark.parametrize("more", [{}, {"link.rf_chains": 4, "link.tx_connection": "subarray"}])
def test_the_mean_includes_the_guard_and_no_silent_antenna(source, more):
    assert papr_db(more, source, oversampling=1) == pytest.approx(db(16 / 9))


def test_ofdm_peaks_as_gaussian_samples_do():
    # The largest of 16 exponential powers is on average the harmonic number.
    harmonic = sum(1 / n for n in range(1, 17))
    settings = SMALL | OFDM | {"link.subcarriers": 16, "link.data_blocks": 2000}
    assert papr_db(settings, oversampling=1) == pytest.approx(db(harmonic), abs=0.2)


def test_system1_with_one_stream_and_with_four():
    assert papr_db() == pytest.approx(5.2, abs=0.1)
    assert papr_db({"link.streams": 4}) == pytest.approx(8.4, abs=0.2)
