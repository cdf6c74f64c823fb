"""The docs' code runs as written, and their reference and links are current."""

import inspect
import re
import runpy
import shlex
from pathlib import Path

import click
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import thzflow
import thzflow_gui
from support import ROOT
from thzflow.cli.main import main
from thzflow.flow.plugins import hookspecs

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def code(page, language):
    return re.findall(
        f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL
    )


def run_commands(cli, page, **more):
    """`more` gives further options to some commands."""
    lines = [shlex.split(line)[1:] for line in "".join(code(page, "sh")).splitlines()]
    return [cli(*words, *more.get(words[0], ())).stdout for words in lines]


def test_the_tutorial_reaches_its_answer(tmp_path):
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", 4)
    for cell in notebook.cells:
        cell.source = cell.source.replace("frames=10,", "frames=3, workers=1,")
    columns = "print(*(10 * np.log10(results.table()['nmse'])))"
    notebook.cells.append(nbformat.v4.new_code_cell(columns))
    NotebookClient(notebook, timeout=200, resources={"metadata": {"path": tmp_path}}).execute()
    grid, free = np.array(notebook.cells[-1].outputs[0].text.split(), float).reshape(-1, 2).T
    assert (abs(grid[-1] - grid[-2]) < 1, max(np.diff(free)) < -7, all(free < grid)) == (True,) * 3
    shown = str(
        [output.get("data") for cell in notebook.cells for output in cell.get("outputs", ())]
    )
    assert all(part in shown for part in ("<table>", "<progress value='30'", "image/png"))
    assert (tmp_path / "grid.pdf").read_bytes().startswith(b"%PDF")


def test_the_python_page(cli, capsys):
    cli("run", "system1", "--frames", 1, "--set", "estimator.type=ls", "--record", "frame.npz")
    exec("".join(code("python.md", "python")), {"__name__": "imported"})
    assert "1 (16, 32, 32)\n" in capsys.readouterr().out


def test_every_public_name_is_in_the_reference():
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs/api").glob("*.md"))
    modules = thzflow, thzflow.phy, thzflow_gui
    public = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    assert set(re.findall(r"^### (\S+)", pages, re.MULTILINE)) == public, "run `make docs`"


def test_the_api_reference_is_current():
    pages = runpy.run_path(ROOT / "tools" / "api_reference.py")["pages"]()
    assert set(pages) == set((ROOT / "docs/api").glob("*.md"))
    assert "| `received` | Array | (M, K, N_RF)" in pages[ROOT / "docs/api/wires.md"]
    stale = [page.name for page, text in pages.items() if page.read_text("utf-8") != text]
    assert not stale, "run `make docs`"


def test_a_public_name_without_a_place_is_named(monkeypatch):
    monkeypatch.setattr(thzflow.phy, "__all__", [*thzflow.phy.__all__, "Newcomer"])
    with pytest.raises(SystemExit, match=r"api_pages.yaml: thzflow.phy.Newcomer has no place"):
        runpy.run_path(ROOT / "tools" / "api_reference.py")["pages"]()


def test_every_array_on_a_wire_states_its_shape():
    items = [
        c for c in vars(thzflow).values() if isinstance(c, type) and issubclass(c, thzflow.Item)
    ]
    checked = []
    for cls in (*items, thzflow.Framing, thzflow.DataBlocks, thzflow.phy.Paths):
        pattern = r"^    (\w+): (?:tuple\[)?(?:Array(?! \| Dir)|LazyMatrix).*\n(?=(.*\n.*))"
        for name, doc in re.findall(pattern, inspect.getsource(cls), re.MULTILINE):
            assert re.match(r' +"""[^"]*\([^)]*,[^)]*\)', doc), (cls, name)
            checked.append(name)
    assert {"channel", "received", "bits", "samples", "gains"} <= set(checked)


def test_the_plugin_page(cli, scheduler):
    for name, source in zip(("ridge.py", "extras.py"), code("plugins.md", "python"), strict=True):
        Path(name).write_text(source, "utf-8")
    few = ["--frames", 1, "--scenario", "system1", "--scenario", "uplink", "--scheduler", scheduler]
    quick = {"run": ["--frames", 1], "compare": few}
    _, checks, ranking, *_ = run_commands(cli, "plugins.md", **quick)
    assert checks.count(" pass ") == 8
    assert re.findall(r"^\d +(\w+)", ranking, re.MULTILINE) == ["gridless", "ridge", "ls"]


def test_the_flowgraph_page(cli):
    assert "gridless" in "".join(run_commands(cli, "flowgraphs.md"))
    for source in code("flowgraphs.md", "yaml"):
        Path("a.yaml").write_text(source, "utf-8")
        cli("check", "a.yaml")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_have_the_options_that_they_need(page):
    lines = [shlex.split(line, comments=True) for line in "".join(code(page, "sh")).splitlines()]
    for words in (line[1:] for line in lines if line[0] == "thzflow"):
        command = main
        while isinstance(command, click.Group):
            command = command.get_command(None, words.pop(0))
        assert command.make_context(command.name, words).params


def test_the_block_reference_is_current():
    written = runpy.run_path(ROOT / "tools" / "block_reference.py")["reference"]()
    assert (ROOT / "docs" / "blocks.md").read_text("utf-8") == written, "run `make docs`"


def test_every_hook_is_documented():
    hooks = [name for name in vars(hookspecs) if name.startswith("thzflow_")]
    assert hooks
    page = (ROOT / "docs" / "plugins.md").read_text("utf-8")
    assert [name for name in hooks if name not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_source_files_exist(page):
    text = page.read_text("utf-8")
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for name in re.findall(r"`(\w+/[\w/]+\.(?:py|txt|yaml))`", text):
        assert any(
            (ROOT / base / name).exists() for base in ("", "thzflow", "blocks/thzflow_blocks")
        ), name


def test_the_arrays_page(cli):
    Path("two_ray.py").write_text(code("arrays.md", "python")[0], "utf-8")
    flags = "--plugin two_ray.py --set channel.type=two_ray --set estimator.type=gridless"
    assert "path loss" in cli("run", "system1", "--frames", 1, *flags.split()).stdout
