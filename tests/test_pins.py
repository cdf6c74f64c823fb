import pytest

from pins import CASES, SLOW, largest_change


@pytest.mark.parametrize("case", sorted(CASES.keys() - SLOW))
def test_the_pinned_numbers_have_not_moved(case):
    key, change = largest_change(case)
    assert change < 0.01, f"if {key} is meant to move, run tests/pins.py --record"
