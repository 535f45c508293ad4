"""Price areas as files and flags name them."""

import re
from collections.abc import Collection

from loadstone_tools.config.areas import AREAS
from loadstone_tools.config.areas import area_code as area_code
from loadstone_tools.errors import UserError
from loadstone_tools.feeds.problems import listed, quoted
from loadstone_tools.spelling import plain

# "SE3 Price (EUR)" and "Belgien [€/MWh] Originalauflösungen" begin with the area.
_AFTER_AREA = re.compile(r"[ _]*(\[|\((?!nord)|price|€|eur\b).*", re.IGNORECASE)


class WrongArea(UserError):
    """The prices are there, but --area does not single out one series of them."""


def area_in_heading(heading: str) -> str:
    return area_code(_AFTER_AREA.sub("", heading))


def is_known(code: str) -> bool:
    return code in AREAS


def eic_code(area: str) -> str:
    code = area_code(area)
    if code in AREAS:
        return AREAS[code][0]
    if re.fullmatch(r"\d\d[A-Z][A-Z0-9-]{13}", code):
        return code
    raise UserError(f"--area is {quoted(area)}; allowed: an EIC code, or {', '.join(AREAS)}")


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
