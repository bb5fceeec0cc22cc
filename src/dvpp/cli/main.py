"""The dvpp command. Each command imports what it needs, so that `--help` is quick."""

import atexit
import functools
import gc
import io
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Annotated, Any

import typer

from dvpp import __version__
from dvpp.cli import deployment, inspection, studies
from dvpp.errors import InputError, RunError, describe

COMMANDS: dict[str, Callable[..., None]] = {
    "demo": studies.demo,
    "run": studies.run,
    "compare": studies.compare,
    "sweep": studies.sweep,
    "limit": studies.limit,
    "prequalify": studies.prequalify,
    "paper": studies.paper,
    "design": inspection.design,
    "modes": inspection.modes,
    "list": inspection.list_scenarios,
    "show": inspection.show,
    "schema": inspection.schema,
    "plant": deployment.plant,
    "agent": deployment.agent,
    "compose": deployment.compose,
    "inject": deployment.inject,
}


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"dvpp {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Simulate what communication does to a dynamic virtual power plant. Start with `dvpp demo`."""


def _without_traceback(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            command(**arguments)
        except BrokenPipeError:
            raise  # Typer ends quietly, as for `dvpp show case2 | head`.
        except (Exception, KeyboardInterrupt) as error:
            if os.environ.get("DVPP_TRACEBACK") and not isinstance(error, InputError | RunError):
                raise
            text = "interrupted." if isinstance(error, KeyboardInterrupt) else describe(error)
            print(f"Error: {text}", file=sys.stderr)
            raise typer.Exit(2 if isinstance(error, InputError) else 1) from None

    return guarded


def build_app(names: Iterable[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name in names:
        app.command(name)(_without_traceback(COMMANDS[name]))
    return app


def main() -> None:
    # The matrices are small: more threads only cost time, and make sums depend on their number.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Otherwise pydantic reads the entry points of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # TOML is UTF-8, and θ is in few code pages.
            stream.reconfigure(encoding="utf-8", errors="replace")
    # Importing and simulating make many objects but few cycles.
    gc.set_threshold(200_000, 20, 20)
    statuses: list[int] = []
    atexit.register(_exit_without_tidying, statuses)  # As the first, it runs after all others.
    try:
        # Typer inspects every command that it is given, so it gets only the one that is named.
        build_app(COMMANDS.keys() & sys.argv[1:2] or COMMANDS)(prog_name="dvpp")
    except SystemExit as end:
        statuses += [end.code] if isinstance(end.code, int) else []
        raise


def _exit_without_tidying(statuses: list[int]) -> None:
    """Freeing every module and LLVM's tables would take a twentieth of a short run."""
    for status in statuses:
        with suppress(OSError, ValueError):
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status)
