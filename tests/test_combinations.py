"""Settings, channels, hardware and estimators work together, on random links."""

import pytest

from invariants import check_link, is_refused
from random_links import random_link

SEEDS = [*range(9), 121, 314]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_link_is_refused_or_right(seed, scheduler):
    assert check_link(seed, scheduler) != is_refused(random_link(seed).graph())


def test_most_random_links_are_accepted():
    assert sum(is_refused(random_link(seed).graph()) for seed in SEEDS) < len(SEEDS) / 2
