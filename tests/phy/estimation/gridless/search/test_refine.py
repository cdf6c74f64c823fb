"""The Gauss-Newton steps."""

from support import block, db, items, link, mean_nmse


def test_refining_goes_on_while_damping_holds_a_curvature_back():
    """Near end-fire a curvature shows little, so it starts many steps from its value."""
    graph = link({"somp.type": "ls", "polar_somp.type": "ls"}, "polar")
    frames = items(graph, "fft", "channel.truth", frames=24)
    assert db(mean_nmse(block("gridless"), *frames)) < -22.6
