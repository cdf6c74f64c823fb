import threading

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

from support import SMALL, observe
from thzflow import Estimate, Estimator
from thzflow.phy import map_bins


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_an_estimator_has_one_blas_thread_and_its_bins_share_the_cores():
    meeting, seen = threading.Barrier(2, timeout=30), []

    class Mine(Estimator):
        def estimate(self, observation):
            seen.append(blas_threads())
            map_bins(lambda k: meeting.wait(), 2)
            return Estimate(np.zeros(observation.channel_shape, complex))

    observation, _ = observe(SMALL)
    with threadpool_limits(2):
        Mine().process(observation)
        assert (seen, blas_threads()) == ([{1}], {2})
