"""`loadstone run`: the firmware and a simulated house on the real clock."""

import os
import re
import signal
import socket
from contextlib import ExitStack, suppress
from typing import Annotated

import typer

from loadstone_tools.config import Home, load_home
from loadstone_tools.config.simulation import Settings
from loadstone_tools.config.slips import say_if_demo_home
from loadstone_tools.errors import UserError
from loadstone_tools.mqtt import client as mqtt
from loadstone_tools.mqtt.embedded import LOOPBACK, embedded_broker
from loadstone_tools.owner.deploy.roots import roots_files
from loadstone_tools.simulator.report import terminal
from loadstone_tools.simulator.sim import realtime
from loadstone_tools.simulator.sim.controlled import Controlled
from loadstone_tools.simulator.sim.house import House
from loadstone_tools.simulator.sim.market import Market
from loadstone_tools.simulator.sim.networked import networked_board
from loadstone_tools.simulator.sim.wiring import Wiring


def command(
    config: terminal.ConfigArgument = None,
    address: mqtt.BrokerOption = None,
    home_id: Annotated[
        str | None,
        typer.Option(
            "--id", metavar="ID", help="Name in the topics. Default: demo, or CONFIG's id and -sim."
        ),
    ] = None,
    username: mqtt.UsernameOption = None,
    ca_file: mqtt.CaFileOption = None,
    heap: terminal.HeapOption = None,
    web_port: Annotated[
        int | None,
        typer.Option(min=1, max=65_535, metavar="N", help="Serve the board's page on loopback."),
    ] = None,
) -> None:
    """Run the firmware with a simulated house on the real clock, until stopped.

    Without --broker it starts a broker of its own. It never commands real equipment.
    """
    say_if_demo_home(config)
    home = load_home(config)
    board_config = home.board_config()
    if home_id is not None and not re.fullmatch(r"[A-Za-z0-9_-]{1,40}", home_id):
        raise UserError(f"--id is {home_id!r}; allowed: 1 to 40 letters, digits, _ and -")
    # Under the file's own id, the simulation would take the real board's place on the broker.
    board_config["id"] = home_id or board_config["id"] + ("-sim" if config else "")
    if address is None and (username or ca_file):
        raise UserError("--username and --ca-file need --broker")
    if web_port:
        _check_web(home, web_port)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        if address is None:
            address = f"{LOOPBACK}:{stack.enter_context(embedded_broker())}"
        broker = mqtt.parse_broker(address, username, ca_file)
        house = realtime.house_now(board_config, Settings(**home.simulation), home.timezone)
        _run(house, broker, heap, roots_files(home), web_port)
    terminal.say("Stopped.")


def _check_web(home: Home, port: int) -> None:
    if not (web := home.settings.web):
        raise UserError("--web-port needs a home's file with a password under [web]")
    if not web.secret():
        raise UserError(f"web.password_env names {web.password_env}, which is not set")
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        raise UserError(f"--web-port {port}: {os.strerror(error.errno or 0)}") from None


def _run(
    house: House,
    broker: mqtt.Broker,
    heap: str | None,
    roots: dict[str, bytes],
    web_port: int | None,
) -> None:
    wiring = Wiring(house, Market(house.scenario), step_s=1, prices=False)
    with networked_board(
        wiring, broker, house.time_s, lockstep=False, heap=heap, roots=roots, web_port=web_port
    ) as board:
        terminal.say(
            f"Online at {broker}, with a synthetic house. Send prices to {wiring.prefix}signal and "
            f"watch {wiring.prefix}#. Ctrl-C stops it."
        )
        if web_port:
            terminal.say(f"Its page is at http://{LOOPBACK}:{web_port}/")
        controlled = Controlled(house, wiring, board, every_report=True)
        reports = controlled.reports
        commands = wiring.commands()
        for _ in realtime.seconds():
            realtime.catch_up(house, commands)
            if house.finished:
                raise UserError(
                    f"the simulated house has data for {realtime.DAYS} days: start again"
                )
            commands = controlled()
            for change in reports.switching:
                print(terminal.switching_line(house.scenario.span, change), flush=True)
            for error in reports.errors:
                terminal.say(f"The firmware reports: {error}")
            reports.switching.clear()
            reports.errors.clear()
