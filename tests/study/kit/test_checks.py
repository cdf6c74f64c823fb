import threading

import numpy as np
import pytest

from support import ESTIMATORS
from thzflow import Estimate, InputWarning, estimator_checks
from thzflow.study.kit.checks import CHECKS
from thzflow_blocks.estimators.ls import Ls


@pytest.mark.parametrize("name", ESTIMATORS)
def test_built_in_estimators_pass_without_a_warning(name):
    assert {check.name: check.verdict()[0] for check in estimator_checks(name)} == {
        check.__name__: "pass" for check in CHECKS
    }


def faulty(spoil):
    class Faulty(Ls):
        def estimate(self, observation):
            return Estimate(spoil(super().estimate(observation).channel, observation))

    return Faulty


class Locked(Ls):
    def __init__(self, **settings):
        super().__init__(**settings)
        self.lock = threading.Lock()


FAULTS = [
    ("shape", faulty(lambda h, o: h.swapaxes(1, 2)), "fail", "transposed"),
    ("finite", faulty(lambda h, o: h if h.any() else h * np.nan), "fail", "frame of zeros"),
    ("input_untouched", faulty(lambda h, o: o.pilots.fill(0) or h), "fail", "changed 'pilots'"),
    ("repeatable", faulty(lambda h, o: h * np.random.default_rng().random()), "fail", "self.rng"),
    ("picklable", Locked, "fail", "open()"),
    ("scale_free", faulty(lambda h, o: h * (abs(h) > 0.01)), "warn", "from the noise"),
    ("bin_order", faulty(lambda h, o: h + 0.1 * np.roll(h, 1, 0)), "warn", "frequencies_hz"),
    ("beats_zero", faulty(lambda h, o: 0 * h), "fail", "0.0 dB"),
    ("beats_zero", faulty(lambda h, o: h.conj()), "fail", "is conjugated."),
    ("beats_zero", faulty(lambda h, o: h.swapaxes(1, 2)), "fail", "is transposed"),
    (
        "beats_zero",
        faulty(lambda h, o: h.conj().swapaxes(1, 2)),
        "fail",
        "conjugated and transposed",
    ),
    ("beats_zero", faulty(lambda h, o: h.real), "fail", "is real"),
    ("beats_zero", faulty(lambda h, o: 12 * h), "fail", "times the channel"),
    ("beats_zero", faulty(lambda h, o: h / 2), "warn", "times the result would be better"),
]


@pytest.mark.parametrize(("name", "estimator", "status", "words"), FAULTS)
def test_each_check_catches_its_fault(name, estimator, status, words):
    (check,) = [check for check in estimator_checks(estimator) if check.name == name]
    assert check.verdict()[0] == status
    assert words in check.verdict()[1]
    with pytest.raises(AssertionError) if status == "fail" else pytest.warns(InputWarning):
        check()


def test_every_check_has_a_fault_to_catch():
    assert {fault[0] for fault in FAULTS} == {check.__name__ for check in CHECKS}
