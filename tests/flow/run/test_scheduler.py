from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pytest

from support import SMALL, items, link
from thzflow import Block, EndOfStream, Flowgraph, InputError, Item, Meter, Reading, RunError, param


@dataclass(frozen=True)
class Number(Item):
    value: float


class Count(Block):
    name = "count"
    stop: int = param(1000)

    def process(self) -> Number:
        if self.frame_index == self.stop:
            raise EndOfStream
        return Number(self.frame_index + 1)


class Scale(Block):
    name = "scale"
    factor: float = param(2.0, gt=0)

    def process(self, x: Number) -> Number:
        return Number(x.value * self.factor)


class Divide(Scale):
    def process(self, x: Number) -> Number:
        return Number(x.value / self.factor)


class Add(Block):
    def process(self, a: Number, b: Number | None = None) -> Number:
        return Number(a.value + (b.value if b else 0))


class Multiply(Block):
    def process(self, a: Number, b: Number) -> Number:
        return Number(a.value * b.value)


class Repeat(Block):
    times: int = param(3)

    def process(self, x: Number) -> Iterator[Number]:
        for i in range(self.times):
            yield Number(x.value + i / 10)


class Mean(Meter):
    def process(self, x: Number) -> Reading:
        return Reading(x.value)


def values(graph, port, frames=4):
    return [item.value for item in items(graph, port, frames=frames)[0]]


def test_fan_out_shares_one_item():
    graph = Flowgraph().add("n", Count).add("a", Scale).add("b", Scale, factor=3).add("sum", Add)
    graph.connect("n -> a -> sum", "n -> b -> sum.b")
    assert values(graph, "sum") == [5, 10, 15, 20]
    first, second = items(graph, "a.x", "b.x")
    assert first is second


def test_none_or_several_outputs_stay_aligned_with_their_frame():
    graph = Flowgraph().add("n", Count).add("some", "keep_one_in").add("many", Repeat)
    graph.add("product", Multiply).connect("n -> some -> many -> product", "n -> product.b")
    assert values(graph, "product") == pytest.approx([1, 1.1, 1.2, 9, 9.3, 9.6])


def test_inputs_that_cannot_be_paired_are_refused():
    graph = Flowgraph().add("n", Count).add("a", Repeat).add("b", Repeat, times=2).add("sum", Add)
    with pytest.raises(RunError, match="3 on 'a', 2 on 'b'"):
        graph.connect("n -> a -> sum", "n -> b -> sum.b").run(1)


def test_an_item_of_an_earlier_frame_is_not_joined_with_this_one():
    class First(Block):
        def process(self, x: Number) -> Number:
            return vars(self).setdefault("kept", x)

    graph = Flowgraph().add("n", Count).add("first", First).add("sum", Add)
    with pytest.raises(RunError, match=r"frames \[0, 1\]"):
        graph.connect("n -> first -> sum", "n -> sum.b").run(2)


@pytest.mark.parametrize(("frames", "expected"), [(1, [1, 3, 6, 10]), (2, [1, 2, 4, 6])])
def test_feedback_through_a_delay(frames, expected):
    graph = Flowgraph().add("n", Count).add("sum", Add).add("z", "delay", frames=frames)
    assert values(graph.connect("n -> sum -> z -> sum.b"), "sum") == expected


def test_delays_in_a_row_add_up():
    graph = Flowgraph().add("n", Count).add("y", "delay").add("z", "delay")
    assert values(graph.connect("n -> y -> z"), "z") == [1, 2]


def test_a_loop_that_cannot_start_is_refused():
    graph = Flowgraph().add("n", Count).add("product", Multiply).add("z", "delay")
    with pytest.raises(InputError, match="never starts"):
        graph.connect("n -> product -> z -> product.b").check()


def test_tags_and_indices_follow_the_stream():
    graph = Flowgraph().add("n", Count).add("t", "tag", key="who", value="me").add("a", Scale)
    (seen,) = items(graph.connect("n -> t -> a"), "a", frames=2)
    assert [(item.index, item.tags) for item in seen] == [(0, {"who": "me"}), (1, {"who": "me"})]


def test_changes_and_swaps_take_effect_between_frames():
    graph = Flowgraph().add("n", Count).add("a", Scale).add("mean", Mean).connect("n -> a -> mean")
    seen = []
    with graph.start() as run:
        run.probe("a", lambda item: seen.append(item.value))
        run.step()
        run.set("a.factor", 4)
        run.step()
        with pytest.raises(InputError, match="factor"):
            run.set("a.factor", -1)
        run.set("a.type", Divide)
        run.step()
        assert run.result().metrics["mean"].value == 0.75
    assert seen == [2, 8, 0.75]
    assert values(graph, "a", 2) == [2, 4]


def test_a_source_ends_the_run():
    result = Flowgraph().add("n", Count, stop=3).add("m", Mean).connect("n -> m").run(10)
    assert (result.frames, result.metrics["m"].value) == (3, 2)


def test_a_failure_names_the_block_and_frame_and_closes_the_blocks():
    closed = []

    class Fragile(Block):
        def process(self, x: Number) -> Number:
            return Number(1 / (3 - x.value))

        def close(self):
            closed.append(True)

    with pytest.raises(RunError, match="'weak' failed on frame 2: ZeroDivisionError"):
        Flowgraph().add("n", Count).add("weak", Fragile).connect("n -> weak").run(5)
    assert closed == [True]


def test_an_output_of_the_wrong_type_is_refused():
    class Liar(Block):
        def process(self) -> Number:
            return 3

    with pytest.raises(RunError, match="must give Number, not int"):
        Flowgraph().add("liar", Liar).run(1)


def test_one_seed_gives_one_result_whatever_the_estimator():
    def received(seed, **changes):
        return items(link(SMALL | changes), "fft", seed=seed)[0].received

    assert np.array_equal(received(1), received(1, **{"estimator.start": "unit"}))
    assert not np.allclose(received(1), received(2))
    assert link(SMALL).run(3, 1).metrics == link(SMALL).run(3, 1).metrics


def test_arrays_on_a_wire_are_read_only():
    (observation,) = items(link(SMALL), "fft")
    for array in (observation.received, observation.data.received):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
