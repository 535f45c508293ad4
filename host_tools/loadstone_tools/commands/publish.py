"""`loadstone publish`: send prices and a solar forecast to boards."""

import math
import re
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from loadstone_tools.config import Home, load_home
from loadstone_tools.config.slips import say_if_demo_home
from loadstone_tools.errors import UserError
from loadstone_tools.feeds import PriceSeries, ReadOptions, flags, read_file
from loadstone_tools.feeds.follower import Follower
from loadstone_tools.feeds.outbox import Outbox, converted, for_board, moved_to_today, payload
from loadstone_tools.feeds.polling import Poller, poll_forever
from loadstone_tools.feeds.problems import naming, utc_text
from loadstone_tools.feeds.solar_forecast import FORECASTERS, ForecastFollower
from loadstone_tools.feeds.sources import SOURCES
from loadstone_tools.feeds.summary import remarks
from loadstone_tools.feeds.web import Refused
from loadstone_tools.mqtt import client as mqtt
from loadstone_tools.mqtt.choice import choose_broker

_Choice = TypeVar("_Choice")
_Convert = Callable[[PriceSeries], PriceSeries]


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
    rate: Annotated[
        float | None,
        typer.Option("--rate", help="What one unit of the prices' currency costs in the home's."),
    ] = None,
    forecast: Annotated[
        str | None,
        typer.Option(
            "--forecast", metavar="NAME", help=f"Send a solar forecast: {', '.join(FORECASTERS)}."
        ),
    ] = None,
    forecast_url: Annotated[
        str | None, typer.Option("--forecast-url", help="A mirror of the forecast's service.")
    ] = None,
    per: flags.Per = None,
    column: flags.Column = None,
    timezone: flags.Timezone = None,
    date_order: flags.DateOrder = None,
    decimal: flags.Decimal = None,
    gaps: flags.Gaps = None,
    encoding: flags.Encoding = None,
) -> None:
    """Send prices to a board: a file once, or a service's prices and forecast until stopped.

    Tokens are read from $LOADSTONE_ENTSOE_TOKEN and $LOADSTONE_TIBBER_TOKEN. Tibber and Octopus
    prices already include tax: leave tax and VAT out of the home's [tariff], or they count twice.
    """
    if (file and source) or not (file or source or forecast):
        raise UserError(
            f"give either a price FILE or --source ({', '.join(SOURCES)}), or only --forecast"
        )
    if rate is not None and not 0 < rate < math.inf:
        raise UserError(f"--rate is {rate:g}; allowed: a number above 0")
    if not ids:
        say_if_demo_home(config, "add --config {file}")
    home = load_home(config) if config else None
    target = choose_broker(home, broker, username, ca_file)
    signals, forecasts = (Outbox(_ids(home, ids), name) for name in ("signal", "forecast"))
    options = ReadOptions(area, per, column, timezone, date_order, decimal, gaps, encoding)
    convert, advise = partial(_in_home_currency, home, rate), _adviser(home)

    from_file = _from_file(file, options, replay, convert) if file else None
    service = _chosen("--source", source, SOURCES)(options, tariff, url) if source else None
    roof = home.settings.solar if home else None
    sky = _chosen("--forecast", forecast, FORECASTERS)(roof, forecast_url) if forecast else None

    def resend(client: mqtt.Client) -> None:
        signals.resend(client)
        forecasts.resend(client)

    def send_prices(series: PriceSeries) -> None:
        advise(series)
        what = f"{len(series.price)} prices, {utc_text(series.start)} to {utc_text(series.end)}"
        print(signals.send(client, payload(series), what), flush=True)

    def send_forecast(message: str, what: str) -> None:
        print(forecasts.send(client, message, what), flush=True)

    with mqtt.connect(target, on_connect=resend) as client:
        pollers: list[Poller] = []
        if from_file:
            send_prices(from_file)
        if service:
            _log(f"Fetching prices from {service.url.host}")
            pollers.append(Follower(service, send_prices, _log, convert, signals.retained(client)))
        if sky:
            _log(f"Fetching a solar forecast from {sky.url.host}")
            pollers.append(ForecastFollower(sky, send_forecast, _log))
        if once or file:
            _each_once(pollers)
            return
        try:
            poll_forever(pollers)
        except KeyboardInterrupt:
            _log("Stopped. What was sent last stays on the broker.")


def _chosen(flag: str, name: str, choices: dict[str, _Choice]) -> _Choice:
    if name not in choices:
        raise UserError(f"{flag} is {name!r}; allowed: {', '.join(choices)}")
    return choices[name]


def _each_once(pollers: list[Poller]) -> None:
    """One service's failure does not hold back what the other has."""
    failures = []
    for poller in pollers:
        try:
            poller.once()
        except UserError as error:
            failures.append(str(error))
    if failures:
        raise UserError("\n".join(failures))


def _in_home_currency(home: Home | None, rate: float | None, series: PriceSeries) -> PriceSeries:
    if rate is not None:
        return converted(series, rate)
    # A file that names no currency may hold its tariff in any.
    if home and "currency" in home.settings.model_fields_set:
        if series.currency not in (None, home.currency):
            raise Refused(
                f"the prices are in {series.currency}, but the home uses {home.currency}; give "
                f"--rate, what 1 {series.currency} costs in {home.currency}"
            )
    return series


def _from_file(file: Path, options: ReadOptions, replay: bool, convert: _Convert) -> PriceSeries:
    whole, now_s = read_file(file, options), time.time()
    if replay:
        whole = moved_to_today(whole, now_s)
    with naming(file):
        series = for_board(convert(whole), now_s)
    if series.end < whole.end:
        _log(f"note: prices from {utc_text(series.end)} on are not sent; publish again each day")
    return series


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
            found.append(
                f"the prices are in {series.currency}, but the home uses {home.currency} by "
                "default: name its currency in its file"
            )
        if home and not home.settings.tariff.spot:
            found.append("the home has tariff.spot = false, so its board ignores these prices")
        for remark in found:
            if remark not in said:
                said.add(remark)
                _log(f"note: {remark}")

    return advise


def _log(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
