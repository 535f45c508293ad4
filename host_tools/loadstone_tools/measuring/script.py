"""Runs a measuring tool that has a Make target, and no place among the owner's commands."""

import sys
from collections.abc import Callable

import typer

from loadstone_tools.errors import UserError


def run_script(name: str, command: Callable[..., None]) -> None:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.command()(command)
    try:
        app()
    except UserError as error:
        print(f"{name}: {error}", file=sys.stderr)
        sys.exit(2)
