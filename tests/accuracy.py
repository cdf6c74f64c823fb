"""How `gridless` fares against its rivals on random links.

The tests take a few links and frames. This takes many, and prints each link where it falls short:

    python tests/accuracy.py 60
"""

import sys
import warnings
from dataclasses import replace
from itertools import count, islice
from typing import NamedTuple

import numpy as np

import thzflow
from invariants import PILOTS_ONLY, is_refused
from random_links import random_link
from support import block, db, items
from thzflow.phy import nmse

RIVALS = ["lmmse", "somp", "pa_bl"]


class Score(NamedTuple):
    """Each is an NMSE in dB."""

    own: float
    best_rival: float
    louder: float
    """At 10 dB more SNR"""
    expected: float
    """What its `error_variance` says"""

    def faults(self):
        checks = {
            "above zero": self.own > 0.5,
            "behind a rival": self.own > self.best_rival + 1,
            "worse when louder": self.louder > self.own + 0.3,
            "wrong of its error": abs(self.expected - self.own) > 3,
        }
        return [name for name, holds in checks.items() if holds]


def accepted_seeds(how_many):
    seeds = (seed for seed in count() if not is_refused(random_link(seed).graph()))
    return list(islice(seeds, how_many))


def pilot_frames(seed, frames, more_snr_db=0):
    """The link's observations and truths, with sound hardware and nothing past the guard."""
    link = random_link(seed)
    plain = replace(link, estimator={"type": "perfect"}, hardware={}, link=link.link | PILOTS_ONLY)
    snr_db = link.channel["snr_db"] + more_snr_db
    plain.channel = link.channel | {"snr_db": snr_db, "model": "subcarrier"}
    return items(plain.graph(), "fft", "channel.truth", frames=frames, seed=seed)


def score(seed, frames):
    def run(name, observations, truths):
        found = [block(name).estimate(each) for each in observations]
        errors = [nmse(a.factors, b.factors) for a, b in zip(found, truths, strict=True)]
        return db(np.mean(errors)), found

    usual = pilot_frames(seed, frames)
    own, found = run("gridless", *usual)
    return Score(
        own=own,
        best_rival=min(run(name, *usual)[0] for name in RIVALS),
        louder=run("gridless", *pilot_frames(seed, frames, more_snr_db=10))[0],
        expected=db(np.mean([each.error_variance for each in found])),
    )


def main(links):
    scores = []
    for seed in accepted_seeds(links):
        scores.append(found := score(seed, frames=20))
        if found.faults():
            print(f"seed {seed}: {', '.join(found.faults())}: {np.round(found, 1)}", flush=True)
    means = Score(*np.mean(scores, axis=0).round(1).tolist())
    print(f"{sum(bool(each.faults()) for each in scores)} of {links} links fall short. {means}")
    return means.faults()


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=thzflow.InputWarning):
        sys.exit(bool(main(int(sys.argv[1]))))
