"""`loadstone check`: every error in a home's file, or what the file means."""

import dataclasses
import json
import sys
from typing import Annotated, Any

import typer

from loadstone_tools.config import Home, check_home
from loadstone_tools.config.home import DEMO_HOME, refusal
from loadstone_tools.config.problems import render
from loadstone_tools.config.reader import read_document
from loadstone_tools.config.slips import say_if_demo_home
from loadstone_tools.config.summary import summary
from loadstone_tools.errors import UserError
from loadstone_tools.mqtt import client as mqtt
from loadstone_tools.mqtt.choice import choose_broker
from loadstone_tools.owner.deploy.fit import fit
from loadstone_tools.owner.deploy.options import AsJson, BoardName, Config
from loadstone_tools.owner.live_check import report
from loadstone_tools.owner.live_check.listening import Heard, listen


def command(
    config: Config = None,
    board: BoardName = None,
    as_json: AsJson = False,
    live: Annotated[
        bool, typer.Option("--live", help="Also listen to each reading. It switches nothing.")
    ] = False,
    seconds: Annotated[
        int, typer.Option("--seconds", min=1, max=86_400, help="How long --live listens.")
    ] = 60,
    broker: mqtt.BrokerOption = None,
    username: mqtt.UsernameOption = None,
    ca_file: mqtt.CaFileOption = None,
) -> None:
    """Check a home's file, also against its board, and say how to fix each error."""
    say_if_demo_home(config)
    path = config or DEMO_HOME
    document = read_document(path)
    home, problems = check_home(document, path.parent, board)
    ram = fit(home) if home and not home.settings.psram else None
    if ram and (shortage := ram.problem()):
        home, problems = None, [*problems, shortage.describe(document)]
    if not as_json:
        for problem in problems:
            if problem["level"] == "warning":
                print(render(problem), end="\n\n", file=sys.stderr)
        if home:
            lines = [*summary(home), *([ram.line()] if ram else [])]
            print(f"{config or 'The demo home'} is valid.", *lines, sep="\n", flush=True)

    readings = []
    if home and live:
        readings = _listen(home, choose_broker(home, broker, username, ca_file), seconds)
    unusable = sum(any(each["level"] == "error" for each in one["findings"]) for one in readings)
    if as_json:
        verdict: dict[str, Any] = {"ok": home is not None and not unusable, "problems": problems}
        verdict["ram"] = ram and dataclasses.asdict(ram)
        print(json.dumps(verdict | ({"readings": readings} if live else {}), indent=2))
    else:
        for reading in readings:
            print("", *report.lines(reading), sep="\n", flush=True)
    if home is None:
        raise UserError(refusal(str(path), problems))
    if unusable:
        raise UserError(f"a board could not rely on {unusable} of the {len(readings)} readings")


def _listen(home: Home, broker: mqtt.Broker, seconds: int) -> list[dict[str, Any]]:
    config = home.board_config()
    heard = [Heard(reading) for reading in config["readings"]]
    if not heard:
        print("This home takes no readings over MQTT: nothing to listen to.", file=sys.stderr)
        return []
    print(f"Listening on {broker} for {seconds} s. Nothing is switched.", file=sys.stderr)
    return report.outcomes(heard, config, listen(broker, heard, seconds))
