"""`loadstone steer`: coordinate the homes of one group."""

import json
import signal
import sys
from contextlib import closing, suppress
from dataclasses import asdict
from datetime import datetime
from threading import Event, Timer
from typing import Annotated

import typer

from loadstone_tools.errors import UserError
from loadstone_tools.mqtt import client as mqtt
from loadstone_tools.owner.steering import protocol
from loadstone_tools.owner.steering.coordinator import Coordinator, Result, Settings
from loadstone_tools.owner.steering.negotiation import Goal
from loadstone_tools.owner.steering.service import rationed, serve

_ONCE_PATIENCE = 3  # time-outs


def command(
    broker: mqtt.BrokerOption = None,
    group: Annotated[str, typer.Option(help="The homes' steering.group.")] = "street",
    limit_kw: Annotated[
        float | None, typer.Option(help="The transformer's limit for these homes, both ways.")
    ] = None,
    weight: Annotated[
        float, typer.Option(help="Flatness against price: 0 follows prices, 10 ignores them.")
    ] = Goal.weight,
    lowest_peak: Annotated[
        bool, typer.Option("--lowest-peak", help="Lower the peak as far as the homes allow.")
    ] = False,
    central: Annotated[
        bool, typer.Option("--central", help="Schedule the boilers that share their bounds.")
    ] = False,
    rounds: Annotated[
        int, typer.Option(help="The most rounds of a negotiation.")
    ] = Settings.rounds,
    timeout_s: Annotated[
        float, typer.Option(help="How long a round waits for answers.")
    ] = Settings.timeout_s,
    once: Annotated[bool, typer.Option("--once", help="Stop after one negotiation.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON line a negotiation.")] = False,
    username: mqtt.UsernameOption = None,
    ca_file: mqtt.CaFileOption = None,
) -> None:
    """Flatten the load of a group of homes, over MQTT, until stopped."""
    if broker is None:
        raise UserError("say which broker the homes use: --broker HOST:PORT")
    if not protocol.NAME.fullmatch(group):
        raise UserError(f"--group is {group!a}; allowed: 1 to 32 letters, digits, - or _")
    for flag, value, low, high in (
        ("--limit-kw", limit_kw, 0.1, 100_000),
        ("--weight", weight, 0, protocol.MAX_WEIGHT),
        ("--rounds", rounds, 1, 200),
        ("--timeout-s", timeout_s, 0.1, 300),
    ):
        if value is not None and not low <= value <= high:
            raise UserError(f"{flag} is {value:g}; allowed: {low:g} to {high:g}")
    goal = Goal(weight, limit_kw and limit_kw * 1000, lowest_peak)
    coordinator = Coordinator(
        Settings(group, goal, central, rounds, timeout_s), warn=rationed(_say)
    )
    address, stop = mqtt.parse_broker(broker, username, ca_file), Event()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    nobody = f"no home of the group {group!r} has answered on {address}"

    def check_for_homes() -> None:
        if not coordinator.members:
            _say(f"{nobody}: check their [steering] table and the broker's ACL")
            if once:
                stop.set()

    reminder = Timer(_ONCE_PATIENCE * timeout_s, check_for_homes)
    reminder.daemon = True
    reminder.start()
    _say(f"Calling the group {group!r} on {address}.")
    with suppress(KeyboardInterrupt), closing(serve(coordinator, address, stop)) as results:
        for result in results:
            print(json.dumps(asdict(result)) if as_json else _describe(result), flush=True)
            if once:
                return
        raise typer.Exit(2)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _describe(result: Result) -> str:
    homes = "1 home" if result.homes == 1 else f"{result.homes} homes"
    line = (
        f"{datetime.now():%a %H:%M} {result.reason}: {homes}, peak "
        f"{result.peak_before_w / 1000:.1f} to {result.peak_w / 1000:.1f} kW, "
        f"{result.rounds} rounds, {result.accepted} accepted"
    )
    if result.bound_w is not None:
        line += f", bound {result.bound_w / 1000:.1f} kW"
    if result.missed_answers:
        line += f", {result.missed_answers} answers missed"
    if result.over_limit_w:
        line += f"; STILL {result.over_limit_w / 1000:.1f} kW OVER THE LIMIT"
    return line
