import numpy as np
import pytest
from scipy import stats

from support import link
from thzflow.flow.run.metrics import Scale, Tally
from thzflow.study.sweeps.results import Totals
from thzflow.study.sweeps.worker import Sample


def tally(values, weight=1, **scale):
    found = Tally(Scale(**scale))
    for value in values:
        found.add(value * weight, weight)
    return found.metric()


def test_a_signed_quantity_gets_students_interval():
    values = np.random.default_rng(0).normal(size=12)
    metric = tally(values)
    expected = stats.t.interval(0.95, 11, values.mean(), stats.sem(values))
    assert (metric.low, metric.high) == pytest.approx(expected)


TAILS = {
    "exponential": stats.expon(),
    "log-normal": stats.lognorm(1.5),
    "inverse gamma": stats.invgamma(2),
    "pareto": stats.pareto(2.5),
    "bursts": stats.gamma(0.1),
}


@pytest.mark.parametrize("frames", [20, 100])
@pytest.mark.parametrize("tail", TAILS)
def test_intervals_cover_the_mean_of_a_heavy_tail(tail, frames):
    draws = TAILS[tail].rvs((1000, frames), random_state=0)
    covered = np.mean([m.low < TAILS[tail].mean() < m.high for m in map(tally, draws)])
    assert 0.93 < covered < 0.995


def test_a_light_tail_keeps_nearly_students_interval():
    values = np.random.default_rng(0).normal(10, 0.5, 20)
    metric, expected = tally(values), stats.t.interval(0.95, 19, values.mean(), stats.sem(values))
    assert metric.high - metric.low == pytest.approx(np.ptp(expected), rel=0.08)
    assert not metric.too_few_frames


def test_where_it_covers_less_it_says_that_the_frames_are_too_few():
    metrics = list(map(tally, stats.lognorm(2).rvs((500, 5), random_state=0)))
    missed = [m for m in metrics if not m.low < np.exp(2) < m.high]
    assert len(missed) > 35
    assert all(str(m).endswith("(too few frames)") for m in missed)
    assert not tally(stats.expon().rvs(200, random_state=0)).too_few_frames


def test_more_bits_in_a_frame_do_not_narrow_the_interval():
    rates = [0, 0, 0.5, 0, 0.25]
    few, many = (tally(rates, bits, counts_errors=True) for bits in (4, 4000))
    assert (few.low, few.high) == pytest.approx((many.low, many.high))
    assert (few.errors, many.errors) == (3, 3000)


def test_equal_counts_keep_the_binomial_interval():
    metric = tally([0.05, 0.05], 1000, counts_errors=True)
    exact = stats.binomtest(100, 2000).proportion_ci()
    assert (metric.low, metric.high) == pytest.approx(tuple(exact), rel=0.02)


def test_no_errors_is_an_upper_bound():
    metric = tally([0] * 100, 1000, counts_errors=True)
    assert stats.binom.pmf(0, 100, metric.high) == pytest.approx(0.05)
    assert str(metric).startswith("< 0.0295")


def test_one_frame_has_no_interval():
    assert str(tally([0.01], unit="dB")) == "-20.00 dB"


@pytest.mark.parametrize("frames", [2, 3, 5, 7])
def test_a_few_frames_that_agree_by_chance_are_still_too_few(frames):
    close = 1 + 0.01 * np.arange(frames)
    assert tally(close).too_few_frames
    assert tally(close - 1.015).too_few_frames


def test_a_constant_keeps_an_interval_of_no_width():
    metric = tally([0.5] * 10)
    assert (metric.low, metric.high, metric.too_few_frames) == (0.5, 0.5, False)


def test_nothing_but_errors_is_a_lower_bound():
    metric = tally([1] * 100, 2, counts_errors=True)
    assert stats.binom.pmf(100, 100, metric.low) == pytest.approx(0.05)
    assert metric.high == 1


@pytest.mark.parametrize("lost", [0, 1, 10])
def test_a_throughput_allows_for_the_word_error_rate(lost):
    peak = 1e10 / 3
    wrong = np.r_[np.ones(lost), np.zeros(200 - lost)]
    rate = tally(wrong, counts_errors=True)
    metric = tally(peak * (1 - wrong), quantity="Throughput")
    assert metric.low == pytest.approx(peak * (1 - rate.high))
    assert metric.value <= metric.high <= peak * (1 + 1e-12)


@pytest.mark.parametrize("share", [0.003, 0.03, 0.3])
def test_a_throughputs_interval_covers_its_mean(share):
    delivered = np.random.default_rng(0).random((300, 50)) > share
    metrics = [tally(7.0 * run, quantity="Throughput") for run in delivered]
    assert np.mean([m.low <= 7 * (1 - share) <= m.high for m in metrics]) > 0.94


def test_a_throughput_of_zero_has_no_interval():
    metric = tally([0] * 20, quantity="Throughput")
    assert (metric.value, metric.low, metric.high) == (0, None, None)


def test_a_stored_throughput_gets_that_interval_too():
    totals = Totals({"rate": {"quantity": "Throughput", "unit": "bit/s"}})
    for run in range(20):
        totals.add(Sample(3 * run, 3, {"rate": (3 * 0.1, 3.0)}))
    assert totals.metrics()["rate"].low == pytest.approx(0.1 * 0.05 ** (1 / 20))


def test_the_coded_links_throughput_matches_its_word_error_rate():
    metrics = link({"channel.snr_db": 10}, "coded").run(3).metrics
    assert metrics["fer"].errors == 0
    lowest = metrics["throughput"].value * (1 - metrics["fer"].high)
    assert metrics["throughput"].low == pytest.approx(lowest)
