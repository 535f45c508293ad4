"""The questions of `loadstone init` that make [prices]: the simplest set-up, without a broker."""

import re
from importlib.resources import files
from typing import Any

from loadstone_tools.config.areas import AREAS, area_code
from loadstone_tools.config.price_services import ELERING_AREAS
from loadstone_tools.config.problems import near
from loadstone_tools.config.questions import Interview, check_alone, check_key, number
from loadstone_tools.errors import UserError
from loadstone_tools.spelling import plain

BROKER = "mqtt"
_BRITAIN = "GB"
_OTHER_NAMES = {"uk": _BRITAIN, "unitedkingdom": _BRITAIN, "greatbritain": _BRITAIN, "lu": "DE"}
_QUESTION = (
    "The simplest set-up needs only the board, which fetches prices itself.\n"
    f"For Home Assistant, a car or a meter, type {BROKER} instead.\n"
    "Your country or price area"
)


def wants_broker(interview: Interview) -> bool:
    flags = interview.flags
    return bool(flags["broker"] or flags["username"] or flags["charger"] not in (None, "none"))


def area_or_broker(interview: Interview, timezone: str) -> str:
    """Whoever is asked nothing and names no area gets a broker."""
    if interview.flags["area"] is not None:
        try:
            return _area(interview.flags["area"])
        except ValueError as error:
            raise UserError(f"--area: {error}") from None
    if wants_broker(interview) or not interview.asking:
        return BROKER

    def area_or_address(text: str) -> str:
        if not re.fullmatch(r"[\w.-]+(\.[\w-]+|:\d+)", text) or area_code(text) in AREAS:
            return _area(text)
        interview.flags["broker"] = text
        return BROKER

    try:
        usual = _area({row[2]: row[0] for row in _rows("zone.tab")}[timezone])
    except (KeyError, ValueError):
        usual = BROKER
    return str(interview.answer("area", _QUESTION, usual, area_or_address))


def prices_table(interview: Interview, area: str) -> tuple[str, dict[str, Any]]:
    """The home's currency, and its [prices]."""
    theirs = "EUR"
    table: dict[str, Any] = {"source": "elering" if area in ELERING_AREAS else "energy-charts"}
    if area == _BRITAIN:
        question = "Your Octopus tariff code, such as E-1R-AGILE-24-10-01-C"
        check = check_key("prices", lambda code: {"prices": {"source": "octopus", "tariff": code}})
        area = interview.answer(None, question, "", str.upper, check)
    if area.startswith("E-1R-") or not area:
        theirs, table = "GBP", {"source": "octopus", "tariff": area}
    else:
        table["area"] = area
    ours = interview.flags["currency"] or theirs
    if ours != theirs:
        question = f"What 1 {theirs} costs in {ours}"
        rate = interview.answer("rate", question, "", _rate, check_alone("prices.rate"))
        table |= {} if rate is None else {"rate": rate}
    return ours, table


def _rate(text: str) -> float | None:
    return number(text) if text else None


def _rows(name: str) -> list[list[str]]:
    """One of the time zone database's tables, each of which starts with a country's code."""
    lines = files("tzdata.zoneinfo").joinpath(name).read_text(encoding="utf-8").splitlines()
    return [line.split("\t") for line in lines if not line.startswith("#")]


def _area(text: str) -> str:
    """An area's code, GB, an Octopus tariff code or BROKER. Raises ValueError."""
    if text.lower() in (BROKER, "broker"):
        return BROKER
    if text.upper().startswith("E-1R-"):
        return text.upper()
    countries = {name: code for code, name in _rows("iso3166.tab")}
    code = {plain(name): code for name, code in countries.items()}.get(plain(text), text)
    code = area_code(_OTHER_NAMES.get(plain(code), code))
    # Energy-Charts has more of Italy's areas than are known here.
    if code in AREAS or re.fullmatch(r"IT-[A-Za-z-]+", code):
        return code
    if code.upper() == _BRITAIN:
        return _BRITAIN
    if parts := [area for area in AREAS if area[:2] == code.upper()]:
        raise ValueError(f"that country has several areas: name yours, such as {', '.join(parts)}")
    guess = near(text, [*countries, *AREAS])
    hint = f'did you mean "{guess}"? ' if guess and plain(guess) != plain(text) else ""
    raise ValueError(
        f"no service without a token is known there: {hint}"
        f"Give one of {', '.join(AREAS)}, {_BRITAIN} or {BROKER}"
    )
