"""The price services that need no token, each described once for `publish` and for a board."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

from loadstone_tools.config.areas import area_code


class WrongChoice(ValueError):
    """`key` is "area" or "tariff"."""

    def __init__(self, key: str, allowed: str) -> None:
        self.key, self.allowed = key, allowed


@dataclass(frozen=True)
class Service:
    """One service, for one area or tariff."""

    title: str
    address: str
    target: str  # the path and query, with {start} and {end}
    times: Literal["s", "ms", "iso"]  # how those two are spelled
    # The meaning of each value in the reply, by its path: see the firmware's fetching/quotes.py.
    roles: dict[str, str]
    currency: str = "EUR"
    unit: Literal["eur/mwh", "p/kwh"] = "eur/mwh"
    includes_tax: bool = False
    # With fewer hours of prices left than this, the next day's are due.
    due_within_h: int = 11
    # The HTTP status, if any, that means "not published yet".
    unpublished_status: int = 0

    def target_for(self, start: int, end: int) -> str:
        return self.target.format(start=self._spelled(start), end=self._spelled(end))

    def _spelled(self, unix_s: int) -> str:
        if self.times == "iso":
            return f"{datetime.fromtimestamp(unix_s, UTC):%Y-%m-%dT%H:%M:%SZ}"
        return str(unix_s * 1000 if self.times == "ms" else unix_s)


ELERING_AREAS = ("EE", "FI", "LT", "LV")
_AWATTAR_DOMAINS = {"AT": "at", "DE-LU": "de"}


def _records(path: str, **roles: str) -> dict[str, str]:
    return {f"{path}[].{key}": role for key, role in roles.items()}


def _energy_charts(area: str) -> Service:
    if not re.fullmatch(r"[A-Za-z0-9-]{2,32}", area):
        raise WrongChoice("area", "a price area, such as DE-LU or AT")
    return Service(
        "Energy-Charts",
        "https://api.energy-charts.info",
        f"/price?bzn={area}&start={{start}}&end={{end}}",
        "s",
        {
            "$.unix_seconds[]": "start",
            "$.price[]": "price",
            "$.unit": "unit",
            "$.deprecated": "deprecated",
        },
        unpublished_status=404,
    )


def _awattar(area: str) -> Service:
    if area not in _AWATTAR_DOMAINS:
        raise WrongChoice("area", "AT or DE-LU: aWATTar serves AT and DE-LU")
    return Service(
        "aWATTar",
        f"https://api.awattar.{_AWATTAR_DOMAINS[area]}",
        # Without an end it answers with 24 hours only.
        "/v1/marketdata?start={start}&end={end}",
        "ms",
        _records(
            "$.data", start_timestamp="start", end_timestamp="end", marketprice="price", unit="unit"
        ),
        due_within_h=10,
    )


def _elering(area: str) -> Service:
    if area not in ELERING_AREAS:
        raise WrongChoice("area", f"one that Elering serves: {', '.join(ELERING_AREAS)}")
    return Service(
        "Elering",
        "https://dashboard.elering.ee",
        "/api/nps/price?start={start}&end={end}",
        "iso",
        _records(f"$.data.{area.lower()}", timestamp="start", price="price"),
    )


def _octopus(tariff: str) -> Service:
    code = re.fullmatch(r"E-1R-([A-Z0-9-]{1,64})-[A-P]", tariff.upper())
    if code is None:
        raise WrongChoice("tariff", "a code like E-1R-AGILE-24-10-01-C")
    roles = _records(
        "$.results",
        valid_from="start",
        valid_to="end",
        value_inc_vat="price",
        payment_method="unless NON_DIRECT_DEBIT",
    )
    return Service(
        "Octopus",
        "https://api.octopus.energy",
        f"/v1/products/{code[1]}/electricity-tariffs/{code[0]}/standard-unit-rates/"
        "?period_from={start}&period_to={end}&page_size=1500",
        "iso",
        roles | {"$.next": "more"},
        currency="GBP",
        unit="p/kwh",
        includes_tax=True,
        due_within_h=7,
    )


SERVICES = {
    "energy-charts": _energy_charts,
    "awattar": _awattar,
    "elering": _elering,
    "octopus": _octopus,
}


def find_service(source: str, area: str | None, tariff: str | None) -> Service:
    """Raises WrongChoice. Octopus's tariff code names its area too, and may stand for it."""
    if source == "octopus":
        return _octopus(tariff or area or "")
    return SERVICES[source](area_code(area or ""))
