import numpy as np
import pytest
from scipy import stats

from thzflow.flow.metrics import Scale, Tally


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


def test_intervals_cover_a_skewed_mean_95_times_in_100():
    draws = np.random.default_rng(0).exponential(size=(2000, 30))
    covered = np.mean([m.low < 1 < m.high for m in map(tally, draws)])
    assert 0.92 < covered < 0.97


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
