"""Price areas: their codes, their other names in exports, and ENTSO-E's EIC codes."""

import re
from collections.abc import Collection

from loadstone_tools.errors import UserError
from loadstone_tools.feeds.problems import listed, quoted
from loadstone_tools.feeds.table import plain

_AREAS = {
    "AT": ("10YAT-APG------L", "Österreich", "Austria"),
    "BE": ("10YBE----------2", "Belgien", "Belgium"),
    "BG": ("10YCA-BULGARIA-R", "Bulgaria"),
    "CH": ("10YCH-SWISSGRIDZ", "Schweiz", "Switzerland"),
    "CZ": ("10YCZ-CEPS-----N", "Tschechien", "Czech Republic"),
    "DE-AT-LU": ("10Y1001A1001A63L",),
    "DE-LU": ("10Y1001A1001A82H", "Deutschland/Luxemburg", "Germany/Luxembourg", "DE", "GER"),
    "DK1": ("10YDK-1--------W", "Dänemark 1", "Denmark 1"),
    "DK2": ("10YDK-2--------M", "Dänemark 2", "Denmark 2"),
    "EE": ("10Y1001A1001A39I", "Estonia"),
    "ES": ("10YES-REE------0", "Spain"),
    "FI": ("10YFI-1--------U", "Finland"),
    "FR": ("10YFR-RTE------C", "Frankreich", "France"),
    "GR": ("10YGR-HTSO-----Y", "Greece"),
    "HR": ("10YHR-HEP------M", "Croatia"),
    "HU": ("10YHU-MAVIR----U", "Ungarn", "Hungary"),
    "IT-North": ("10Y1001A1001A73I", "Italien (Nord)", "Northern Italy"),
    "LT": ("10YLT-1001A0008Q", "Lithuania"),
    "LV": ("10YLV-1001A00074", "Latvia"),
    "NL": ("10YNL----------L", "Niederlande", "Netherlands"),
    "NO1": ("10YNO-1--------2", "Oslo"),
    "NO2": ("10YNO-2--------T", "Kr.sand", "Norwegen 2", "Norway 2"),
    "NO3": ("10YNO-3--------J", "Tr.heim"),
    "NO4": ("10YNO-4--------9", "Tromsø"),
    "NO5": ("10Y1001A1001A48H", "Bergen"),
    "PL": ("10YPL-AREA-----S", "Polen", "Poland"),
    "PT": ("10YPT-REN------W", "Portugal"),
    "RO": ("10YRO-TEL------P", "Romania"),
    "RS": ("10YCS-SERBIATSOV", "Serbia"),
    "SE1": ("10Y1001A1001A44P",),
    "SE2": ("10Y1001A1001A45N",),
    "SE3": ("10Y1001A1001A46L",),
    "SE4": ("10Y1001A1001A47J", "Schweden 4", "Sweden 4"),
    "SI": ("10YSI-ELES-----O", "Slowenien", "Slovenia"),
    "SK": ("10YSK-SEPS-----K", "Slovakia"),
}
_CODES = {plain(name): code for code, names in _AREAS.items() for name in (code, *names)}
# "SE3 Price (EUR)" and "Belgien [€/MWh] Originalauflösungen" begin with the area.
_AFTER_AREA = re.compile(r"[ _]*(\[|\((?!nord)|price|€|eur\b).*", re.IGNORECASE)


class WrongArea(UserError):
    """The prices are there, but --area does not single out one series of them."""


def area_code(name: str) -> str:
    """The usual code of an area, or the name itself if it is not a known one."""
    name = re.sub(r"(?i)^BZN\|", "", name.strip())
    return _CODES.get(plain(name), name)


def area_in_heading(heading: str) -> str:
    return area_code(_AFTER_AREA.sub("", heading))


def is_known(code: str) -> bool:
    return code in _AREAS


def eic_code(area: str) -> str:
    code = area_code(area)
    if code in _AREAS:
        return _AREAS[code][0]
    if re.fullmatch(r"\d\d[A-Z][A-Z0-9-]{13}", code):
        return code
    raise UserError(f"--area is {quoted(area)}; allowed: an EIC code, or {', '.join(_AREAS)}")


def choose_area(present: Collection[str], wanted: str | None) -> str:
    """The one of the file's areas that the user means, as the file spells it."""
    codes = listed(dict.fromkeys(map(area_code, present)))
    if wanted is None:
        if len(present) > 1:
            raise WrongArea(f"holds several areas; choose one with --area: {codes}")
        return next(iter(present))
    for name in present:
        if plain(area_code(name)) == plain(area_code(wanted)):
            return name
    raise WrongArea(f"holds no prices for --area {quoted(wanted)}, only for {codes}")
