"""The command-line options that init, check, build, flash and deploy share."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from loadstone_tools.config import Home, load_home
from loadstone_tools.config.boards import all_boards
from loadstone_tools.config.problems import render
from loadstone_tools.config.slips import say_if_demo_home

Config = Annotated[Path | None, typer.Argument(help="The home's file. Default: the demo home.")]
BoardName = Annotated[
    str | None, typer.Option("--board", metavar="NAME", help=f"One of {', '.join(all_boards())}.")
]
Port = Annotated[str | None, typer.Option(help="The serial port. Default: the only one on USB.")]
Unpacked = Annotated[
    bool,
    typer.Option("--unpacked", help="Keep names and line numbers, at the cost of much more heap."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def load_with_warnings(config: Path | None, board: str | None) -> Home:
    home = load_home(config, board)
    if config is None and not say_if_demo_home(config):
        print("No home's file given: using the demo home.", file=sys.stderr)
    for warning in home.warnings:
        print(render(warning), file=sys.stderr)
    return home
