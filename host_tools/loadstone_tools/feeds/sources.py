"""The day-ahead price services: what to ask each one, and how it says no."""

import json
import os
import re
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import httpx

from loadstone.fetching.pace import ASKED_HOURS, MOST_PAGES
from loadstone_tools.config.price_services import WrongChoice, find_service
from loadstone_tools.errors import UserError
from loadstone_tools.feeds import areas, parse_prices
from loadstone_tools.feeds.options import ReadOptions
from loadstone_tools.feeds.problems import NotPublished, quoted
from loadstone_tools.feeds.records import dig, has_records
from loadstone_tools.feeds.series import PriceSeries
from loadstone_tools.feeds.web import Refused, Unavailable, Web, json_in, service_url

_HOUR_S = 3600


class Source:
    """A service for one area. Construction checks the user's choices and sends nothing."""

    name: str
    address: str
    token_variable: str | None = None
    # With fewer hours of prices left than this, the next day's are due.
    due_within_h = 11

    def __init__(
        self,
        options: ReadOptions,
        tariff: str | None = None,
        url: str | None = None,
        timeout_s: float = 30,
    ) -> None:
        self.options = options
        self.tariff = tariff
        self._configure()
        self.web = Web(self._token(), timeout_s)
        self.url = service_url(url or self.address, "--url", bool(self.token_variable))

    def fetch(self, now_s: float) -> PriceSeries:
        """Prices from the present on. Raises NotPublished, Unavailable or Refused."""
        start = (int(now_s) // _HOUR_S - 1) * _HOUR_S
        try:
            body = self._download(start, start + ASKED_HOURS * _HOUR_S)
        except Refused as refusal:
            raise self._explain(refusal) from None
        # Nobody is there to answer for a gap, and one missing price must not cost all the others.
        options = replace(self.options, gaps=self.options.gaps or "hold", notes=[])
        try:
            return parse_prices(body, options)
        except NotPublished:
            raise
        except areas.WrongArea as error:
            raise Refused(f"the reply {error}") from None
        except UserError as error:
            raise Unavailable(f"the reply {error}") from None

    def _configure(self) -> None:
        pass

    def _download(self, start: int, end: int) -> bytes:
        raise NotImplementedError

    def _explain(self, refusal: Refused) -> UserError:
        if refusal.status in (401, 403) and self.token_variable:
            return Refused(f"{refusal}; check the token in ${self.token_variable}")
        return refusal.with_detail()

    def _at(self, path: str) -> httpx.URL:
        return self.url.copy_with(path=self.url.path.rstrip("/") + path)

    def _area(self) -> str:
        if not self.options.area:
            raise UserError(f"--source {self.name} needs --area, such as DE-LU or AT")
        return areas.area_code(self.options.area)

    def _token(self) -> str:
        if self.token_variable is None:
            return ""
        token = os.environ.get(self.token_variable, "").strip()
        if not token:
            raise UserError(f"--source {self.name} needs its token in ${self.token_variable}")
        if not re.fullmatch(r"[!-~]{6,}", token):
            raise UserError(f"${self.token_variable} is too short, or has spaces or accents in it")
        return token


class Described(Source):
    """A service that a board can ask by itself."""

    def _configure(self) -> None:
        try:
            self.service = find_service(self.name, self.options.area, self.tariff)
        except WrongChoice as wrong:
            raise UserError(f"--source {self.name} needs --{wrong.key}, {wrong.allowed}") from None
        self.address, self.due_within_h = self.service.address, self.service.due_within_h

    def _first_page(self, start: int, end: int) -> httpx.URL:
        path, _, query = self.service.target_for(start, end).partition("?")
        return self._at(path).copy_with(params=httpx.QueryParams(query))

    def _download(self, start: int, end: int) -> bytes:
        return self.web.request("GET", self._first_page(start, end))

    def _explain(self, refusal: Refused) -> UserError:
        if refusal.status and refusal.status == self.service.unpublished_status:
            return NotPublished(f"{self.service.title} has none for {quoted(self._area())}")
        return super()._explain(refusal)


class EnergyCharts(Described):
    name = "energy-charts"


class Awattar(Described):
    name = "awattar"


class Elering(Described):
    name = "elering"


class Entsoe(Source):
    name = "entsoe"
    address = "https://web-api.tp.entsoe.eu"
    token_variable = "LOADSTONE_ENTSOE_TOKEN"

    def _configure(self) -> None:
        self.zone = areas.eic_code(self._area())

    def _download(self, start: int, end: int) -> bytes:
        query = {
            "documentType": "A44",
            "contract_MarketAgreement.type": "A01",
            "in_Domain": self.zone,
            "out_Domain": self.zone,
            "periodStart": _utc(start, "%Y%m%d%H%M"),
            "periodEnd": _utc(end, "%Y%m%d%H%M"),
            "securityToken": self.web.token,
        }
        return self.web.request("GET", self._at("/api"), params=query)

    def _explain(self, refusal: Refused) -> UserError:
        # "No data" comes with status 200 or 400, in the same document.
        if refusal.status == 400 and b"no matching data" in refusal.body.lower():
            return NotPublished("ENTSO-E found no matching data")
        return super()._explain(refusal)


class Octopus(Described):
    name = "octopus"

    def _download(self, start: int, end: int) -> bytes:
        url = self._first_page(start, end)
        results = []
        for _ in range(MOST_PAGES):
            page = json_in(self.web.request("GET", url))
            if not isinstance(dig(page, "results"), list):
                raise Unavailable("the reply has no list of results")
            results += page["results"]
            if not page.get("next"):
                return json.dumps({"results": results}).encode()
            # Only the query is taken from the link, so that it cannot lead to another host.
            url = url.copy_with(params=httpx.QueryParams(str(page["next"]).partition("?")[2]))
        raise Unavailable(f"the reply has more than {MOST_PAGES} pages")

    def _explain(self, refusal: Refused) -> UserError:
        if refusal.status == 404:
            return Refused(f"Octopus does not know --tariff {self.tariff}")
        return super()._explain(refusal)


class Tibber(Source):
    name = "tibber"
    address = "https://api.tibber.com"
    token_variable = "LOADSTONE_TIBBER_TOKEN"
    _QUERY = """{ viewer { homes { id appNickname currentSubscription {
        priceInfo(resolution: QUARTER_HOURLY) {
            today { startsAt total energy currency }
            tomorrow { startsAt total energy currency } } } } } }"""

    def _download(self, start: int, end: int) -> bytes:
        headers = {"Authorization": f"Bearer {self.web.token}"}
        url = self._at("/v1-beta/gql")
        body = self.web.request("POST", url, headers=headers, json={"query": self._QUERY})
        if _is_unauthenticated(json_in(body)):
            raise Refused("Tibber did not accept the login", body=body)
        return body

    def _explain(self, refusal: Refused) -> UserError:
        # A bad token is a GraphQL error, whatever the status.
        if b"UNAUTHENTICATED" in refusal.body:
            refusal.status = 401
        return super()._explain(refusal)


def _is_unauthenticated(reply: Any) -> bool:
    errors = dig(reply, "errors")
    return has_records(errors, "extensions") and any(
        dig(error, "extensions", "code") == "UNAUTHENTICATED" for error in errors
    )


def _utc(unix_s: int, spelling: str) -> str:
    return datetime.fromtimestamp(unix_s, UTC).strftime(spelling)


SOURCES: dict[str, type[Source]] = {
    source.name: source for source in (EnergyCharts, Entsoe, Awattar, Elering, Octopus, Tibber)
}
