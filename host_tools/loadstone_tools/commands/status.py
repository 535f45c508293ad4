"""`loadstone status`: a live view of a controller, from what it publishes."""

import contextlib
import json
import queue
import re
import sys
import time
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import typer
from paho.mqtt.client import MQTTMessage
from rich.console import Console
from rich.live import Live

from loadstone_tools.config import load_home
from loadstone_tools.config.slips import say_if_demo_home
from loadstone_tools.errors import UserError
from loadstone_tools.mqtt import client as mqtt
from loadstone_tools.mqtt.choice import choose_broker
from loadstone_tools.owner.status.snapshot import EVERY_STATUS, Snapshot
from loadstone_tools.owner.status.view import render

_PATIENCE_S = 5
_QUIET_S = 0.5


def command(
    config: Annotated[
        Path | None, typer.Argument(help="The home's TOML file, for its broker, id and time zone.")
    ] = None,
    broker: mqtt.BrokerOption = None,
    home_id: Annotated[str | None, typer.Option("--id", help="The controller's id.")] = None,
    username: mqtt.UsernameOption = None,
    ca_file: mqtt.CaFileOption = None,
    once: Annotated[bool, typer.Option("--once", help="Print the view once and exit.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print it once, as JSON.")] = False,
) -> None:
    """Watch a controller: plans, prices, reasons and faults."""
    say_if_demo_home(config)
    home = load_home(config)
    address = choose_broker(home, broker, username, ca_file)
    snapshot = Snapshot(home.board_config()["id"] if home_id is None else home_id)
    if not re.fullmatch(r"[A-Za-z0-9_-]+", snapshot.home_id):
        raise UserError(f"--id {home_id!r} must be letters, digits, - or _")
    # Without a file, the demo home's zone and currency would mislead.
    zone, currency = (ZoneInfo(home.timezone), home.currency) if config else (None, "")
    console = Console()
    inbox: queue.SimpleQueue[MQTTMessage] = queue.SimpleQueue()

    with mqtt.connect(address, subscriptions=snapshot.topics, on_message=inbox.put) as client:
        _collect(inbox, snapshot)
        if snapshot.status is None:
            client.subscribe(EVERY_STATUS)  # an ACL may refuse this, which is no error
        if console.is_terminal and not (once or as_json):
            live = Live(console=console, screen=True, auto_refresh=False)
            with contextlib.suppress(KeyboardInterrupt), live:
                while True:
                    _collect(inbox, snapshot)
                    live.update(
                        render(snapshot, zone, currency, client.is_connected()), refresh=True
                    )
            return
        # MQTT does not mark the last retained message, so wait for a pause.
        deadline = time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline:
            if not _collect(inbox, snapshot) and snapshot.status and snapshot.states:
                break

    if snapshot.status is None and not snapshot.devices:
        raise UserError(
            f"no controller {snapshot.home_id!r} has published on {address}: "
            f"check --id, the board's network and the broker's ACL. {snapshot.others_seen()}"
        )
    if as_json:
        print(json.dumps(snapshot.as_json()))
    else:
        sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
        console.print(render(snapshot, zone, currency))


def _collect(inbox: "queue.SimpleQueue[MQTTMessage]", snapshot: Snapshot) -> bool:
    """Take messages for a moment, and say whether there were any."""
    heard = False
    deadline = time.monotonic() + _QUIET_S
    with contextlib.suppress(queue.Empty):
        while (left_s := deadline - time.monotonic()) > 0:
            message = inbox.get(timeout=left_s)
            snapshot.update(message.topic, bytes(message.payload))
            heard = True
    return heard
