"""What all commands share: their options, error reports and exit status."""

import json
import math
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable
from contextlib import redirect_stdout
from dataclasses import asdict, dataclass
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar

import click

from thzflow.common.errors import InputError, InputWarning, RunError, out_of_memory
from thzflow.common.files import require_distinct
from thzflow.common.signals import exit_status, stopping_cleanly
from thzflow.flow.files.yaml_data import parse_value
from thzflow.flow.plugins.loading import own_lines, registry
from thzflow.radio.flowgraph import Flowgraph, load

FAILED = 1
BAD_INPUT = 2
FILE = click.Path(path_type=Path)
F = TypeVar("F", bound=Callable[..., Any])


@dataclass
class Outcome:
    """A command's result: `data` for --json, `show` to print it for people, and the status."""

    data: dict[str, Any]
    show: Callable[[], object]
    status: int = 0


def command(function: Callable[..., Outcome]) -> click.Command:
    """Make a command with --plugin, --json and --debug."""

    @click.command()
    @click.option("--plugin", "plugins", type=FILE, multiple=True, help="Load blocks from a file.")
    @click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
    @click.option("--debug", is_flag=True, help="Show the traceback of an error.")
    @wraps(function)
    def wrapper(plugins: tuple[Path, ...], as_json: bool, debug: bool, **options: Any) -> None:
        debug = debug or click.get_current_context().find_root().params.get("debug", False)
        # Whatever a plugin prints goes to standard error, and leaves the result clean.
        with redirect_stdout(sys.stderr), warnings.catch_warnings(), stopping_cleanly():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = _show_warning
            try:
                registry().load_files(list(plugins))
                _spare_plugins(options)
                outcome = function(**options)
            except KeyboardInterrupt as interruption:
                outcome = _failure("interrupted.", exit_status(interruption))
            except Exception as error:
                outcome = _report(error, debug)
        if as_json:
            click.echo(json.dumps(_plain(outcome.data), indent=2))
        else:
            outcome.show()
        sys.exit(outcome.status)

    return wrapper


def _spare_plugins(options: dict[str, Any]) -> None:
    for output in filter(None, map(options.get, ("output", "record", "screenshot"))):
        for file in registry().files():
            require_distinct(output, file)


def _show_warning(message: Warning | str, *args: Any, **kwargs: Any) -> None:
    click.echo(f"warning: {message}", err=True)


def _failure(text: str, status: int, **more: Any) -> Outcome:
    for line in text.splitlines():
        click.echo(f"error: {line}", err=True)
    return Outcome({"error": text, **more}, lambda: None, status)


def _report(error: Exception, debug: bool) -> Outcome:
    if debug:
        traceback.print_exception(error)
    if isinstance(error, MemoryError):
        error = InputError(out_of_memory(error))
    if isinstance(error, InputError):
        return _failure(str(error), BAD_INPUT, faults=[asdict(fault) for fault in error.faults])
    if not debug and (lines := own_lines(error.__cause__ or error)):
        click.echo("".join(traceback.format_list(lines)), err=True, nl=False)
    if isinstance(error, RunError):
        return _failure(str(error), FAILED, block=error.block, frame=error.frame)
    return _failure(f"{type(error).__name__}: {error}. Add --debug for the traceback.", FAILED)


def _plain(value: Any) -> Any:
    """`value` in strict JSON's terms, which have no infinity."""
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def set_option(function: F) -> F:
    text = "Change link.KEY, BLOCK.PARAM or BLOCK.type."
    return click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help=text)(
        function
    )


def parameter_option(function: F) -> F:
    text = "Set a parameter of the estimator."
    return click.option("--set", "settings", multiple=True, metavar="PARAM=VALUE", help=text)(
        function
    )


def parse_parameters(settings: Iterable[str]) -> dict[str, Any]:
    return {key.removeprefix("estimator."): value for key, value in parse_settings(settings)}


def split_setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (equals and key.strip() and value.strip()):
        raise InputError(f"'{text}' is no setting. Write KEY=VALUE.")
    return key.strip(), value


def parse_settings(settings: Iterable[str]) -> list[tuple[str, Any]]:
    """The keys and values of --set options, types first."""
    pairs = [(key, parse_value(value)) for key, value in map(split_setting, settings)]
    return sorted(pairs, key=lambda pair: not pair[0].endswith(".type"))


def load_with(flowgraph: str, settings: Iterable[str]) -> Flowgraph:
    """A flowgraph with its --set options applied."""
    graph = load(flowgraph)
    for key, value in parse_settings(settings):
        graph.set(key, value)
    return graph
