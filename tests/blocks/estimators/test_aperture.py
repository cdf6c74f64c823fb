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


@pytest.mark.parametrize("kind", ["somp", "pa_bl"])
def test_an_estimator_that_needs_the_grid_is_refused(kind):
    with pytest.raises(InputError, match=TOO_WIDE.format("estimator")):
        near_field({"estimator.type": kind}).check()
