"""`loadstone deploy`: the firmware and a home's configuration onto a board."""

import dataclasses
import json
import sys
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from loadstone_tools.config.boards import Board
from loadstone_tools.errors import UserError
from loadstone_tools.owner.deploy.install import Installed, deploy
from loadstone_tools.owner.deploy.options import (
    AsJson,
    BoardName,
    Config,
    Port,
    Unpacked,
    load_with_warnings,
)
from loadstone_tools.owner.deploy.ports import find_port

_NO_ANSWER = 'no answer. Check its plug, and whether it is a "ds18b20" or a "wts01"'


def command(
    config: Config = None,
    board: BoardName = None,
    port: Port = None,
    any_chip: Annotated[
        bool, typer.Option("--any-chip", help="Accept another chip than the board's, for tests.")
    ] = False,
    unpacked: Unpacked = False,
    as_json: AsJson = False,
) -> None:
    """Copy the firmware to a board, verify and self-test it, then switch to it.

    Saved state is kept. Never connect a board to USB and mains at once.
    """
    if config is None and Path("home.toml").exists():
        raise UserError("without a file the board would get the demo home: add home.toml")
    home = load_with_warnings(config, board)
    port = port or find_port()
    console = Console(stderr=True, markup=False, highlight=False)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1)

        def show(step: str, share: float) -> None:
            if step != bar.tasks[0].description and not console.is_terminal:
                console.print(step)
            bar.update(task, description=step, completed=share)

        installed = deploy(home, port, show, any_chip=any_chip, packed=not unpacked)
    for warning in installed.self_test["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    if as_json:
        print(json.dumps(dataclasses.asdict(installed), indent=2))
    else:
        _report(installed, home.board)


def _report(installed: Installed, board: Board) -> None:
    result = installed.self_test
    if installed.earlier_crash is not None:
        print(f"The version that this replaces had crashed:\n{installed.earlier_crash}")
    print(f"Copied and verified {installed.files} files ({installed.bytes / 1024:.0f} KB).")
    print("The self-test passed on the board:")
    for name, time_us in result["solvers_us"].items():
        print(f"  {name} solver: agrees with the reference, {time_us / 1000:.2f} ms")
    print(f"  this home's plan: agrees with this computer's, {result['plan_us'] / 1000:.1f} ms")
    print(f"  free heap: {result['free_heap'] / 1024:.0f} KB")
    if result["free_system_heap"] is not None:
        print(
            f"  free system heap: {result['free_system_heap'] // 1024} KB, "
            f"in blocks of up to {result['largest_system_block'] // 1024} KB"
        )
    if not result["warnings"]:
        print("  network: joined Wi-Fi, got the time, and reached its broker or price service")
    for name, temperature_cc in result["probes_cc"].items():
        found = _NO_ANSWER if temperature_cc is None else f"{temperature_cc / 100:.1f} C"
        print(f"  {name}'s probe: {found}")
    for name, level_mv in result["thermistors_mv"].items():
        celsius = board.monitor.celsius(level_mv) if board.monitor else None
        found = "broken, so the relay will stay open" if celsius is None else f"{celsius:.0f} C"
        print(f"  thermistor of {name}'s relay: {found}")
    print(f"The board is restarting into {installed.folder}.")
