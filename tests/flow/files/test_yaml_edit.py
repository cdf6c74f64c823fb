import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from support import ROOT
from thzflow import InputError
from thzflow.flow.files.yaml_data import parse_yaml
from thzflow.flow.files.yaml_edit import inline, put, remove

TEXT = """a:
  x: 1      # one
  # about y
  y: {p: 1, q: 2}

# about b
b:
- u    # first
c:  # empty
"""


@pytest.mark.parametrize(
    ("edit", "old", "new"),
    [
        (lambda t: put(t, ("a", "x"), "2 m"), "1      #", "2 m    #"),
        (lambda t: put(t, ("a", "z"), [1]), "2}\n", "2}\n  z: [1]\n"),
        (lambda t: put(t, ("a", "y", "r"), "a: b"), "2}", '2, r: "a: b"}'),
        (lambda t: put(t, ("b", 1), "v -> w"), "first\n", "first\n- v -> w\n"),
        (lambda t: put(t, ("c", "k"), None), "empty\n", "empty\n  k: null\n"),
        (lambda t: put(t, ("d", 0), "1"), "empty\n", 'empty\nd:\n  - "1"\n'),
        (lambda t: remove(t, ("a", "y", "p")), "p: 1, ", ""),
        (lambda t: remove(t, ("a", "y", "q")), ", q: 2", ""),
        (lambda t: remove(t, ("a", "y")), "  y: {p: 1, q: 2}\n", ""),
        (lambda t: remove(t, ("b", 0)), "- u    # first\n", ""),
    ],
)
def test_only_the_edited_characters_change(edit, old, new):
    assert edit(TEXT) == TEXT.replace(old, new)


def test_an_edit_that_an_alias_would_spread_is_refused():
    with pytest.raises(InputError, match="alias"):
        put("a: &shared {x: 1}\nb: *shared\n", ("b", "x"), 2)


@given(
    st.sampled_from(
        [
            ("link", "taps"),
            ("link", "new"),
            ("blocks", "tx", "new"),
            ("blocks", "channel", "materials"),
        ]
    ),
    st.none() | st.booleans() | st.integers() | st.lists(st.integers()) | st.text("ab1 #:,-'\"[{°"),
)
def test_any_value_reads_back_and_the_comments_stay(path, value):
    value = value.strip() if isinstance(value, str) else value
    before = (ROOT / "flowgraphs/office.yaml").read_text(encoding="utf-8")
    after = put(before, path, value)
    found = parse_yaml(after)[0]
    for key in path:
        found = found[key]
    assert found == value
    assert all(comment in after for comment in re.findall("#.*", before))


AWKWARD = [*":-?,[]{}#&*!|>'\"%@`~=<. \\\t\n\x7f\x85\xa0\u2028\ufeffa1°😀", "---", "...", "null"]
TEXTS = (st.lists(st.sampled_from(AWKWARD), max_size=4).map("".join) | st.text()).map(str.strip)


@settings(max_examples=100)
@given(TEXTS)
@example(":")
@example("-")
@example("a:")
@example("...")
@example("--- a")
@example("a\xa0b")
def test_any_text_reads_back_wherever_it_stands(text):
    written = inline(text)
    for form, expected in (
        ("{0}", text),
        ("key: {0}\nnext: 1", {"key": text, "next": 1}),
        ("- {0}  # note", [text]),
        ("{0}: 1", {text: 1}),
        ("[1, {0}]", [1, text]),
        ("{{{0}: {0}}}", {text: text}),
    ):
        assert parse_yaml(form.format(written))[0] == expected


@given(st.floats(allow_nan=False))
@example(float("-inf"))
def test_any_number_reads_back(number):
    assert parse_yaml(inline(number))[0] == number


@pytest.mark.parametrize("text", ["300 GHz", "a -> b.c", "tcp://127.0.0.1:5555", "-3 dB", "23 °C"])
def test_plain_text_gets_no_quotes(text):
    assert inline(text) == text
