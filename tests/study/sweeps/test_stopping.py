import numpy as np
import pytest
from scipy.stats import norm

from thzflow.study.sweeps.grid import SweepSettings
from thzflow.study.sweeps.tracker import Tracker
from thzflow.study.sweeps.worker import Sample

BITS = 200


class Nowhere:
    meta = {"seed": 0}  # noqa: RUF012

    def samples(self, point):
        return []

    def add_samples(self, point, samples):
        pass


def stopped_rate(errors):
    settings = SweepSettings(frames=len(errors), errors=100)
    tracker = Tracker(Nowhere(), 0, "", {}, {"ber": {"counts_errors": True}}, settings, 1)
    while spans := tracker.take(1):
        tracker.give([Sample(i, 1, {"ber": (errors[i], BITS)}) for i, _ in spans], 0.01)
    return tracker._totals.metrics()["ber"].value


@pytest.mark.parametrize("kind", ["bursts", "rayleigh"])
def test_a_stop_on_errors_leaves_the_rate_unbiased(kind):
    rng = np.random.default_rng(0)
    if kind == "bursts":
        rates, expected = 0.5 * (rng.random((60, 3000)) < 0.1), 0.05
    else:
        rates = norm.sf(np.sqrt(20 * rng.exponential(size=(60, 3000))))
        expected = (1 - np.sqrt(10 / 11)) / 2
    found = np.mean([stopped_rate(errors) for errors in rng.binomial(BITS, rates).tolist()])
    assert found == pytest.approx(expected, rel=0.04)
