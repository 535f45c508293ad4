"""[prices]: its checks, and what a board needs to fetch from the service that it names."""

import re
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, urlsplit

from loadstone_tools.config.areas import AREAS, area_code
from loadstone_tools.config.certificate import read_certificate
from loadstone_tools.config.price_services import SERVICES, Service, WrongChoice, find_service
from loadstone_tools.config.problems import Problem, near, not_one_of
from loadstone_tools.config.schema import Prices, Settings
from loadstone_tools.errors import UserError

ROOTS_FILE = "prices.der"
_PORTS = {"http": 80, "https": 443}
# That turn a service's price into the firmware's 0.00001 a kWh.
_DECIMALS = {"eur/mwh": 2, "p/kwh": 3}
_URL = re.compile(r"https?://[A-Za-z0-9._-]{1,253}(:\d{1,5})?(/[A-Za-z0-9._~%/-]{0,128})?")


def service_of(prices: Prices) -> Service:
    return find_service(prices.source, prices.area, prices.tariff)


def address_of(prices: Prices) -> SplitResult:
    return urlsplit(prices.url or service_of(prices).address)


def named_roots(prices: Prices, folder: Path) -> bytes | None:
    """The certificates in `ca_file`, which starts at the folder of the home's file."""
    return read_certificate(folder / Path(prices.ca_file).expanduser()) if prices.ca_file else None


def compile_prices(prices: Prices) -> dict[str, Any]:
    service, address = service_of(prices), address_of(prices)
    headers = {
        "Host": address.netloc,
        "User-Agent": f"Loadstone/{version('loadstone')}",
        "Accept": "application/json",
        "Connection": "close",
    }
    return {
        "host": address.hostname,
        "port": address.port or _PORTS[address.scheme],
        "ca_file": ROOTS_FILE if address.scheme == "https" else None,
        "target": address.path.rstrip("/") + service.target,
        "times": service.times,
        "headers": "".join(f"{name}: {value}\r\n" for name, value in headers.items()),
        "roles": dict(service.roles),
        "unit": service.unit,
        "decimals": _DECIMALS[service.unit],
        "rate_ppm": round((prices.rate or 1) * 1_000_000),
        "due_within_s": service.due_within_h * 3600,
        "unpublished_status": service.unpublished_status,
    }


def prices_problems(settings: Settings, prices: Prices, folder: Path) -> Iterator[Problem]:
    yield from _url_problems(prices)
    try:
        named_roots(prices, folder)
    except UserError as error:
        yield Problem(("prices", "ca_file"), "the service's root certificates", str(error))
    if prices.source not in SERVICES:
        problem = not_one_of(("prices", "source"), prices.source, SERVICES)
        if prices.source in ("entsoe", "tibber"):
            fix = "that one needs a token, so fetch it with `loadstone publish`"
            problem = Problem(problem.key, problem.allowed, fix)
        yield problem
        return
    try:
        service = service_of(prices)
    except WrongChoice as wrong:
        yield Problem(
            ("prices", wrong.key), wrong.allowed, f"give the {wrong.key} of your contract"
        )
        return
    if prices.tariff and prices.source != "octopus":
        yield Problem(("prices", "tariff"), 'only with source = "octopus"', "remove it")
    if prices.source == "energy-charts" and area_code(prices.area or "") not in AREAS:
        guess = near(prices.area, AREAS)
        fix = f'did you mean "{guess}"?' if guess else "check that Energy-Charts has it"
        yield Problem(("prices", "area"), f"known areas are {', '.join(AREAS)}", fix, warning=True)
    yield from _money_problems(settings, prices, service)


def _url_problems(prices: Prices) -> Iterator[Problem]:
    if prices.url is None:
        return
    found = _URL.fullmatch(prices.url)
    if not found or not 0 < int((found[1] or ":1")[1:]) <= 65_535:
        allowed = "an address like https://host or https://host:port/prefix"
        yield Problem(("prices", "url"), allowed, "leave it out to ask the service itself")
    elif prices.url.startswith("http:") and prices.ca_file:
        yield Problem(("prices", "ca_file"), "only with an https address", "use https")
    elif prices.url.startswith("http:"):
        advice = "over plain HTTP, anyone on the way can forge prices"
        yield Problem(("prices", "url"), advice, "use https", warning=True)


def _money_problems(settings: Settings, prices: Prices, service: Service) -> Iterator[Problem]:
    theirs, ours, tariff = service.currency, settings.currency, settings.tariff
    if prices.rate is None and theirs != ours:
        mismatch = f"the prices are in {theirs}, but the home uses {ours}"
        # A file that names no currency may hold its tariff in any.
        if "currency" in settings.model_fields_set:
            fix = f"add rate, what 1 {theirs} costs in {ours}"
            yield Problem(("prices", "rate"), f"a rate, since {mismatch}", fix)
        else:
            yield Problem(("currency",), mismatch, f'add currency = "{theirs}"', warning=True)
    if not tariff.spot:
        advice = "with this, the board ignores the prices that it fetches"
        yield Problem(("tariff", "spot"), advice, "remove it, or [prices]", warning=True)
    for name in ("tax", "vat_pct"):
        if service.includes_tax and getattr(tariff, name):
            advice = f"{service.title}'s prices include tax, so it would count twice"
            yield Problem(("tariff", name), advice, "remove it", warning=True)


def missing_broker(settings: Settings, *, readings: bool, controls: bool) -> Iterator[Problem]:
    uses = {"readings": readings, "controls": controls, "steering": settings.steering}
    if not settings.has_broker and any(uses.values()):
        what = " and ".join(use for use, wanted in uses.items() if wanted)
        yield Problem(("mqtt",), f"a broker, for this home's {what}", "add [mqtt] with its host")
