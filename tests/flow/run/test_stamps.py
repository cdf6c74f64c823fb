"""Which frame an item is of, when a plugin makes it or passes it on."""

from dataclasses import replace

import pytest

import thzflow
from support import SMALL, items, link, observe
from thzflow import Block, Estimate, Estimator, Flowgraph, Observation, RunError, Truth

LS = SMALL | {"estimator.type": "ls"}


class Wrap(Estimator):
    def estimate(self, observation: Observation) -> Estimate:
        return thzflow.estimate(observation, "ls")


def with_stage(stage):
    """A link whose second meter sees the estimate through `stage`."""
    graph = link(LS).add("stage", stage).add("second", "nmse")
    return graph.connect("estimator -> stage -> second", "channel.truth -> second.truth")


def test_a_wrapped_estimator_gives_its_own_result():
    wrapped, plain = (link(SMALL | {"estimator.type": kind}).run(3) for kind in (Wrap, "ls"))
    assert wrapped.metrics == plain.metrics


def test_an_estimate_is_of_its_observations_frame():
    seen = []

    class Watch(Estimator):
        def estimate(self, observation: Observation, truth: Truth) -> Estimate:
            seen.append((observation.index, truth.index))
            return Estimate(truth.channel)

    observations, truths = observe(SMALL, frames=3)
    tagged = replace(observations[2], tags={"place": "hall"})
    found = thzflow.estimate(tagged, Watch, truth=replace(truths[2], index=-1))
    assert (found.index, found.tags["place"], seen) == (2, "hall", [(2, 2)])


def test_items_of_another_run_are_of_the_frame_that_gives_them():
    observations, _ = observe(SMALL, frames=3)

    class Backwards(Block):
        def process(self) -> Observation:
            return observations[2 - self.frame_index]

    graph = Flowgraph().add("source", Backwards).add("estimator", "ls")
    (given,) = items(graph.connect("source -> estimator"), "source", frames=3)
    assert [item.index for item in given] == [0, 1, 2]
    assert [item.index for item in observations] == [0, 1, 2]


def test_an_estimator_may_give_a_stored_estimate():
    (stored,) = items(link(LS), "estimator")

    class Stored(Estimator):
        def estimate(self, observation: Observation) -> Estimate:
            return stored

    with pytest.warns(thzflow.InputWarning, match="residual"):
        assert link(SMALL | {"estimator.type": Stored, "channel.snr_db": 30}).run(3).frames == 3


def test_a_block_that_declares_its_delay_passes_items_on_as_delay_does():
    class Late(Block):
        delayed = True

        def process(self, estimate: Estimate) -> Estimate:
            return estimate

    mine, built_in = (with_stage(kind).run(3).metrics["second"] for kind in (Late, "delay"))
    assert mine == built_in


def test_an_old_item_is_not_paired_with_a_new_one_unless_the_block_says_so():
    class Hold(Block):
        first = None

        def process(self, estimate: Estimate) -> Estimate:
            self.first = self.first or estimate
            return self.first

    class Renew(Hold):
        def process(self, estimate: Estimate) -> Estimate:
            return replace(super().process(estimate), index=-1)

    with pytest.raises(RunError, match=r"are of frames \[0, 1\].*replace\(item, index=-1\)"):
        with_stage(Hold).run(2)
    assert with_stage(Renew).run(2).metrics["second"].frames == 2
