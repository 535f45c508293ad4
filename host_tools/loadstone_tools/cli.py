"""The `loadstone` command: picks the subcommand and turns errors into plain messages."""

import importlib
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from loadstone_tools.errors import UserError

_COMMANDS = (
    "demo",
    "init",
    "check",
    "simulate",
    "run",
    "flash",
    "build",
    "deploy",
    "status",
    "prices",
    "profile",
    "publish",
    "steer",
    "solve",
    "bench",
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(version("loadstone"))
        raise typer.Exit


def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Plan a boiler, a car and a battery on an ESP32. Start with `loadstone demo`."""


def main() -> None:
    # Local variables may hold passwords, so tracebacks stay plain.
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_root)
    # Importing only the chosen command keeps start-up short.
    for name in [name for name in _COMMANDS if name in sys.argv[1:2]] or _COMMANDS:
        app.command(name)(importlib.import_module(f"loadstone_tools.commands.{name}").command)
    try:
        app(prog_name="loadstone")
    except UserError as error:
        print(f"loadstone: {error}", file=sys.stderr)
        sys.exit(2)
