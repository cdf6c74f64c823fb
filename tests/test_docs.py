"""The docs' code runs as written, and their reference and links are current."""

import re
import runpy
import shlex
from pathlib import Path

import click
import pytest

from support import ROOT
from thzflow.cli.main import main
from thzflow.flow import hookspecs

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def code(page, language):
    return re.findall(
        f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL
    )


def run_commands(cli, page):
    lines = "".join(code(page, "sh")).splitlines()
    return {line: cli(*shlex.split(line)[1:]).stdout for line in lines}


def test_the_tutorial(cli):
    for name, source in zip(("ridge.py", "extras.py"), code("plugins.md", "python"), strict=True):
        Path(name).write_text(source, "utf-8")
    _, checks, ranking, *_ = run_commands(cli, "plugins.md").values()
    assert checks.count(" pass ") == 8
    assert re.findall(r"^\d +(\w+)", ranking, re.MULTILINE) == ["gridless", "ridge", "ls"]


def test_the_flowgraph_page(cli, capsys):
    assert "gridless" in "".join(run_commands(cli, "flowgraphs.md").values())
    for source in code("flowgraphs.md", "yaml"):
        Path("a.yaml").write_text(source, "utf-8")
        cli("check", "a.yaml")
    exec(code("flowgraphs.md", "python")[0], {})
    assert "1 (16, 32, 32)" in capsys.readouterr().out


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
    assert all(f"def {name}()" in "".join(code("plugins.md", "python")) for name in hooks)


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
