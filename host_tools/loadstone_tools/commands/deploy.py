"""`loadstone deploy`: the firmware and a home's configuration onto a board."""

import contextlib
import dataclasses
import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from loadstone_tools.config import Home
from loadstone_tools.config.boards import Board
from loadstone_tools.errors import UserError
from loadstone_tools.mqtt import client as mqtt
from loadstone_tools.mqtt.choice import choose_broker
from loadstone_tools.owner.deploy import install, network
from loadstone_tools.owner.deploy.options import (
    AsJson,
    BoardName,
    Config,
    Port,
    Unpacked,
    load_with_warnings,
)
from loadstone_tools.owner.deploy.over_mqtt import routes
from loadstone_tools.owner.deploy.over_web import web_routes
from loadstone_tools.owner.deploy.ports import find_port

_NO_ANSWER = 'no answer. Check its plug, and whether it is a "ds18b20" or a "wts01"'


def command(
    config: Config = None,
    board: BoardName = None,
    port: Port = None,
    over_network: Annotated[
        bool, typer.Option("--network", help="Update without a cable.")
    ] = False,
    broker: mqtt.BrokerOption = None,
    username: mqtt.UsernameOption = None,
    ca_file: mqtt.CaFileOption = None,
    host: Annotated[
        str | None,
        typer.Option(metavar="HOST[:PORT]", help="Without a broker. Default: its .local name."),
    ] = None,
    old_id: Annotated[
        str | None, typer.Option(metavar="ID", help="The board's id, if the file gives it another.")
    ] = None,
    key_file: Annotated[
        Path | None, typer.Option(help="The board's update key. Default: in your settings folder.")
    ] = None,
    new_key: Annotated[bool, typer.Option("--new-key", help="Replace the update key.")] = False,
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
    if over_network and (config is None or port):
        raise UserError("--network needs the home's file, and takes no --port")
    if not over_network and (broker or username or ca_file or host or old_id):
        raise UserError("--broker, --username, --ca-file, --host and --old-id go with --network")
    if old_id is not None and not re.fullmatch(r"[A-Za-z0-9_-]+", old_id):
        raise UserError(f"--old-id {old_id!r} must be letters, digits, - or _")
    home = load_with_warnings(config, board)
    choices: dict[str, Any] = {
        "any_chip": any_chip,
        "packed": not unpacked,
        "key_path": key_file,
        "new_key": new_key,
    }
    if over_network:
        with _routes(home, broker, username, ca_file, host, old_id) as ways, _progress() as show:
            updated = network.deploy(home, ways, show, **choices)
        print(json.dumps(dataclasses.asdict(updated), indent=2) if as_json else _summary(updated))
        return
    port = port or find_port()
    with _progress() as show:
        installed = install.deploy(home, port, show, **choices)
    for warning in installed.self_test["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    if as_json:
        print(json.dumps(dataclasses.asdict(installed), indent=2))
    else:
        _report(installed, home.board)


@contextlib.contextmanager
def _routes(
    home: Home,
    broker: str | None,
    username: str | None,
    ca_file: Path | None,
    host: str | None,
    old_id: str | None,
) -> Iterator[list[network.Route]]:
    """The board's present way first. The file may move it to a broker, or away from one."""
    has_broker = home.settings.has_broker
    if not (has_broker or home.settings.web):
        raise UserError("--network needs [mqtt] or [web] in the home's file")
    pages = web_routes(home, host, old_id) if host or not has_broker else []
    if not (has_broker or broker):
        yield [*pages]
        return
    with routes(home, choose_broker(home, broker, username, ca_file), old_id) as brokers:
        yield [*pages, *brokers] if has_broker else [*brokers, *pages]


@contextlib.contextmanager
def _progress() -> Iterator[install.Progress]:
    console = Console(stderr=True, markup=False, highlight=False)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1)

        def show(step: str, share: float) -> None:
            if step != bar.tasks[0].description and not console.is_terminal:
                console.print(step)
            bar.update(task, description=step, completed=share)

        yield show


def _summary(updated: network.Updated) -> str:
    return (
        f"Copied and verified {updated.files} files ({updated.bytes / 1024:.0f} KB).\n"
        f"The board passed its trial, and runs {updated.version} "
        f"(before: {updated.previous_version})."
    )


def _report(installed: install.Installed, board: Board) -> None:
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
    if installed.key_is_new:
        print(f"Its key for `deploy --network` is in {installed.key_file}. Keep a copy.")
    print(f"The board is restarting into {installed.folder}.")
