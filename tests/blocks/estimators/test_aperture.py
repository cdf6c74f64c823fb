"""`check` refuses an array whose grid of directions cannot fit in memory."""

import pytest

from support import link
from thzflow import InputError
from thzflow.common import memory

WIDE = {"rows": 2, "columns": 2, "subarrays": [2, 2], "pitch": 10000}
TOO_WIDE = r"block '{}': the grid of directions of link.rx_geometry.*GB of memory.*closer together"


@pytest.fixture(autouse=True)
def a_laptop(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: (8 << 30, "this machine has"))


def near_field(settings):
    return link({"link.rx_geometry": WIDE} | settings, "near_field")


@pytest.mark.parametrize("kind", ["somp", "pa_bl", "gridless", "ls", "lmmse", "genie"])
def test_an_estimator_that_needs_the_grid_is_refused(kind):
    with pytest.raises(InputError, match=TOO_WIDE.format("estimator")):
        near_field({"estimator.type": kind}).check()


@pytest.mark.parametrize(
    ("block", "settings"),
    [
        ("bound", {}),
        ("bound", {"bound.type": "bcrlb"}),
        ("channel", {"channel.on_grid": True}),
        ("estimator", {"link.rx_geometry": {"columns": 4, "spacing": 300_000}}),
    ],
)
def test_so_is_all_else_that_grows_with_the_aperture(block, settings):
    with pytest.raises(InputError, match=TOO_WIDE.format(block)):
        near_field({"channel.wavefront": "plane"} | settings).check()


@pytest.mark.filterwarnings("ignore::thzflow.InputWarning")
def test_a_link_that_needs_no_grid_still_runs():
    graph = near_field({"estimator.type": "perfect"})
    graph._layout.disabled.append("bound")
    assert graph.connect("channel.truth -> estimator.truth").run(1).frames == 1
