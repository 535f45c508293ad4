"""Price areas: their codes, ENTSO-E's EIC codes, and their other names."""

import re

from loadstone_tools.spelling import plain

AREAS = {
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
_CODES = {plain(name): code for code, names in AREAS.items() for name in (code, *names)}


def area_code(name: str) -> str:
    """The usual code of an area, or the name itself if it is not a known one."""
    name = re.sub(r"(?i)^BZN\|", "", name.strip())
    return _CODES.get(plain(name), name)
