"""Settings, channels, hardware and estimators work together, on random links."""

import numpy as np
import pytest

from accuracy import Score, accepted_seeds, score
from invariants import check_link, is_refused
from random_links import random_link

SEEDS = [*range(1, 9), 121, 314]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_link_is_refused_or_right(seed, scheduler):
    assert check_link(seed, scheduler) != is_refused(random_link(seed).graph())


def test_most_random_links_are_accepted():
    assert sum(is_refused(random_link(seed).graph()) for seed in SEEDS) < len(SEEDS) / 2


@pytest.mark.filterwarnings("ignore::thzflow.InputWarning")
def test_gridless_keeps_up_with_the_best_of_its_rivals():
    scores = [score(seed, frames=4) for seed in accepted_seeds(4)]
    means = Score(*np.mean(scores, axis=0))
    assert means.own < means.best_rival + 1
    assert means.louder < means.own
    assert abs(means.expected - means.own) < 3
    assert max(each.own for each in scores) < 0.5
