"""`help()` shows fields and parameters, and nothing pays for that until it is asked."""

import dataclasses
import inspect
import pickle
import pydoc
import re
import subprocess
import sys

import cloudpickle
import pytest

import thzflow
import thzflow_gui
from thzflow.flow.declare.describe import describe_type
from thzflow_blocks import thzflow_blocks

PUBLIC = [getattr(package, name) for package in (thzflow, thzflow.phy) for name in package.__all__]
DATACLASSES = [cls for cls in (*PUBLIC, thzflow_gui.View) if dataclasses.is_dataclass(cls)]
FRESH = """
import pickle, sys
from thzflow.common import docstrings
plugin = pickle.load(sys.stdin.buffer)
import thzflow
thzflow.load("system1").set("estimator.type", "ls").run(1)
print(docstrings._field_docs.cache_info().misses, plugin(gain=3).gain, plugin.__doc__)
"""


def help_text(thing):
    """What `help` prints, on one line and without its margin."""
    text = pydoc.render_doc(thing, renderer=pydoc.plaintext)
    return " ".join(re.sub(r"(?m)^ \|", "", text).split())


def plugin_class():
    class Louder(thzflow.Block):
        """Amplifies."""

        gain: float = thzflow.param(2.0, gt=0, doc="Linear gain")

        def process(self, item: thzflow.Samples) -> thzflow.Samples:
            return item

    return Louder


def test_help_shows_shapes_and_inherited_fields():
    shown = help_text(thzflow.Observation)
    assert "What the receiver knows of one frame" in shown
    assert "received (M, K, N_RF)" in shown
    assert "index The number of the frame" in shown


def test_help_shows_every_docstring_under_a_field():
    checked = 0
    for cls in DATACLASSES:
        shown = help_text(cls)
        pattern = r'^    ([a-z]\w*): .*\n    """([^\n"]+)'
        for name, first_line in re.findall(pattern, inspect.getsource(cls), re.MULTILINE):
            assert f"{name} {' '.join(first_line.split())}" in shown, cls
            checked += 1
    assert checked > 80


@pytest.mark.parametrize("cls", [thzflow.Link, *thzflow_blocks()], ids=lambda cls: cls.__name__)
def test_help_shows_parameters_and_the_block_reference_has_them_once(cls):
    shown = help_text(cls)
    for name, declared in cls.parameters.items():
        assert f"{name} = " in shown
        assert " ".join(declared.doc.split()) in shown
    assert "Parameters:" not in describe_type(cls, "any")["doc"]
    assert pickle.loads(pickle.dumps(cls)) is cls


def test_a_subclass_shows_its_own_default_and_not_the_docstring_of_its_base():
    class Quieter(plugin_class()):
        gain = 0.5

    assert Quieter.__doc__ == "Parameters:\n    gain = 0.5  (number > 0)\n        Linear gain"


def test_a_plugin_reaches_another_process_whose_run_reads_no_source():
    sent = cloudpickle.dumps(plugin_class())
    printed = subprocess.check_output([sys.executable, "-c", FRESH], input=sent).decode()
    expected = "0 3.0 Amplifies. Parameters: gain = 2 (number > 0) Linear gain"
    assert printed.split() == expected.split()
