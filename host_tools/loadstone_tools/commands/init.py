"""`loadstone init`: a few questions, or flags, become a home's file."""

import os
import shlex
from pathlib import Path
from typing import Annotated, Any

import tomli_w
import typer

from loadstone_tools.config import check_home
from loadstone_tools.config.home import refusal
from loadstone_tools.config.interview import compose
from loadstone_tools.config.problems import render
from loadstone_tools.config.questions import Interview
from loadstone_tools.config.slips import USUAL_HOME
from loadstone_tools.config.summary import summary
from loadstone_tools.errors import UserError
from loadstone_tools.owner.deploy.flash import next_steps
from loadstone_tools.owner.deploy.options import BoardName

_HEADING = "# A home for Loadstone. After each change: loadstone check, then loadstone deploy.\n"


def _option(text: str) -> Any:
    return typer.Option(help=text, show_default=False)


def command(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = USUAL_HOME,
    board: BoardName = None,
    home_id: Annotated[str, typer.Option("--id", help="The home's name in topics.")] = "home",
    timezone: Annotated[str | None, _option("Such as Europe/Amsterdam.")] = None,
    ssid: Annotated[str | None, _option("The name of the Wi-Fi network.")] = None,
    area: Annotated[
        str | None, _option("A country, price area or Octopus tariff: the board fetches prices.")
    ] = None,
    broker: Annotated[str | None, _option("The MQTT broker, as HOST or HOST:PORT.")] = None,
    username: Annotated[str | None, _option("The user name at the broker.")] = None,
    currency: Annotated[str | None, _option("Of all prices. Default: EUR, or Octopus's.")] = None,
    rate: Annotated[float | None, _option("What the area's currency costs in that one.")] = None,
    markup: Annotated[float | None, _option("What a kWh costs on top of spot.")] = None,
    litres: Annotated[float | None, _option("The boiler's size; 0 for no boiler.")] = None,
    watts: Annotated[float | None, _option("The power of its element.")] = None,
    sensor: Annotated[bool | None, _option("Whether it has a DS18B20 probe.")] = None,
    contactor: Annotated[bool | None, _option("Whether the relay drives a contactor.")] = None,
    charger: Annotated[str | None, _option("openevse, go-e, evcc or none.")] = None,
    charger_topic: Annotated[str | None, _option("The charger's base topic.")] = None,
    phases: Annotated[int | None, _option("The charger's phases, 1 or 3.")] = None,
    car_kwh: Annotated[float | None, _option("What the car needs each time.")] = None,
    departure: Annotated[str | None, _option("When it leaves, such as 07:00.")] = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Ask nothing; take defaults.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Overwrite an existing file.")] = False,
) -> None:
    """Write a home's file. It asks for whatever the flags leave open.

    Passwords are asked for, or else read at deployment from LOADSTONE_WIFI_PASSWORD and
    LOADSTONE_MQTT_PASSWORD.
    """
    flags = dict(locals())
    if path.exists() and not force:
        raise UserError(f"{path} exists already. Name another file, or overwrite it with --force")
    if not path.absolute().parent.is_dir():
        raise UserError(f"the folder {path.parent} does not exist")
    interview = Interview(flags, ask=not yes)
    document = compose(interview)
    home, problems = check_home(document, path.parent)
    # Typed answers are worth keeping even with a mistake among them.
    if home or interview.typed:
        _write_privately(path, _HEADING + tomli_w.dumps(document))
    if home is None:
        kept = f"\n\nYour answers are in {path}: correct it there." if interview.typed else ""
        raise UserError(refusal("this home", problems) + kept)
    for warning in home.warnings:
        typer.echo(render(warning), err=True)
    print(f"Wrote {path}.", *summary(home), sep="\n")
    print(f"\nNext: {next_steps(home.board)}\n  loadstone deploy {shlex.quote(str(path))}")


def _write_privately(path: Path, text: str) -> None:
    try:
        with open(
            path, "w", encoding="utf-8", opener=lambda name, mode: os.open(name, mode, 0o600)
        ) as file:
            path.chmod(0o600)
            file.write(text)
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None
