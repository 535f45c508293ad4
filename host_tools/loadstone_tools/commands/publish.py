"""`loadstone publish`: send prices to boards, from a file or from a price service."""

import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from loadstone_tools.config import Home, load_home
from loadstone_tools.errors import UserError
from loadstone_tools.feeds import PriceSeries, ReadOptions, flags, read_file
from loadstone_tools.feeds.follower import Follower, fetch_once
from loadstone_tools.feeds.outbox import Outbox, for_board, moved_to_today
from loadstone_tools.feeds.problems import naming, utc_text
from loadstone_tools.feeds.sources import SOURCES, Source
from loadstone_tools.feeds.summary import remarks
from loadstone_tools.mqtt import client as mqtt
from loadstone_tools.mqtt.choice import choose_broker


def command(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A price file, or - for standard input.")
    ] = None,
    source: Annotated[
        str | None,
        typer.Option("--source", metavar="NAME", help=f"Keep fetching: {', '.join(SOURCES)}."),
    ] = None,
    config: Annotated[
        Path | None, typer.Option("--config", help="A home's file, for its broker, login and id.")
    ] = None,
    broker: mqtt.BrokerOption = None,
    ids: Annotated[
        list[str] | None, typer.Option("--id", metavar="ID", help="The board. Repeat for several.")
    ] = None,
    username: mqtt.UsernameOption = None,
    ca_file: mqtt.CaFileOption = None,
    area: flags.Area = None,
    tariff: Annotated[
        str | None,
        typer.Option("--tariff", metavar="CODE", help="For Octopus, like E-1R-AGILE-24-10-01-C."),
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Fetch and send once, then exit.")] = False,
    url: Annotated[
        str | None, typer.Option("--url", help="Ask this mirror instead of the source's own host.")
    ] = None,
    replay: Annotated[
        bool, typer.Option("--replay", help="Move an old file's prices to today, to try them out.")
    ] = False,
    per: flags.Per = None,
    column: flags.Column = None,
    timezone: flags.Timezone = None,
    date_order: flags.DateOrder = None,
    decimal: flags.Decimal = None,
    gaps: flags.Gaps = None,
    encoding: flags.Encoding = None,
) -> None:
    """Send prices to a board: a file once, or a service's day-ahead prices until stopped.

    Tokens are read from $LOADSTONE_ENTSOE_TOKEN and $LOADSTONE_TIBBER_TOKEN. Tibber and Octopus
    prices already include tax: leave tax and VAT out of the home's [tariff], or they count twice.
    """
    if (file is None) == (source is None):
        raise UserError(f"give either a price FILE or --source ({', '.join(SOURCES)})")
    home = load_home(config) if config else None
    target = choose_broker(home, broker, username, ca_file)
    outbox = Outbox(_ids(home, ids))
    options = ReadOptions(area, per, column, timezone, date_order, decimal, gaps, encoding)
    advise = _adviser(home)

    if file is not None:
        series = _from_file(file, options, replay)
    else:
        if source not in SOURCES:
            raise UserError(f"--source is {source!r}; allowed: {', '.join(SOURCES)}")
        service = SOURCES[source](options, tariff, url)
        _log(f"Fetching prices from {service.url.host}")
        if not once:
            return _follow(service, target, outbox, advise)
        series = fetch_once(service, _log)
    advise(series)
    with mqtt.connect(target) as client:
        print(outbox.send(client, series))


def _from_file(file: Path, options: ReadOptions, replay: bool) -> PriceSeries:
    whole, now_s = read_file(file, options), time.time()
    if replay:
        whole = moved_to_today(whole, now_s)
    with naming(file):
        series = for_board(whole, now_s)
    if series.end < whole.end:
        _log(f"note: prices from {utc_text(series.end)} on are not sent; publish again each day")
    return series


def _follow(
    service: Source, target: mqtt.Broker, outbox: Outbox, advise: Callable[[PriceSeries], None]
) -> None:
    with mqtt.connect(target, on_connect=outbox.resend) as client:

        def send(series: PriceSeries) -> None:
            advise(series)
            print(outbox.send(client, series), flush=True)

        follower = Follower(service, send, _log)
        try:
            while True:
                time.sleep(follower.poll(time.time()))
        except KeyboardInterrupt:
            _log("Stopped. The last prices stay on the broker.")


def _ids(home: Home | None, ids: list[str] | None) -> list[str]:
    for board_id in ids or ():
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,32}", board_id):
            raise UserError(f"--id is {board_id!r}; allowed: 1 to 32 letters, digits, - or _")
    return ids or [home.settings.id if home else "demo"]


def _adviser(home: Home | None) -> Callable[[PriceSeries], None]:
    """Prints what the user should know about a series, each remark once."""
    said: set[str] = set()

    def advise(series: PriceSeries) -> None:
        found = remarks(series)
        if home and series.currency not in (None, home.currency):
            found.append(f"the prices are in {series.currency}, but the home uses {home.currency}")
        if home and not home.settings.tariff.spot:
            found.append("the home has tariff.spot = false, so its board ignores these prices")
        for remark in found:
            if remark not in said:
                said.add(remark)
                _log(f"note: {remark}")

    return advise


def _log(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
