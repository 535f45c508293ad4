"""What a heading or a register's name says: the quantity, its unit, and its tariff or phase."""

import re
import unicodedata
from enum import Enum

from loadstone_tools.feeds.units import unit_in


class Role(Enum):
    OTHER = "not electricity used or made"
    EXPORT = "energy fed into the grid"
    SOLAR = "solar production"
    IMPORT = "energy taken from the grid"
    USE = "consumption"
    ELECTRICITY = "electricity"
    UNKNOWN = "unknown"


# The first that matches counts: "electricity returned" is an export, "gas usage" is other.
_ROLES = {
    Role.OTHER: (
        r"\b(gas|gaz|m3|m2|therms?|ccf|id|ean|mprn|prm|serial|code|tunnus|v|soc|hz|k?va(rh?|h)?)\b"
        r"|\bmax|(?<!\d )\bmin(imum)?\b|\bre?a[ck]t|blind|[ck]apa[cz]iti|indu[ck]ti|aprt|\bfund\b"
        r"|volt|current\b(?! (power|k?w))|\btemp(\b|er)|lampotila|percent|cost|\bkost|pri[cj]|preis"
        r"|batter|\bself\b|eigenver|autoconsum|\bper k?wh"
    ),
    Role.EXPORT: (
        r"export|inje[ck]t|return|\bret\b|terug|einspeis|feed ?in|fed in|to grid|received"
        r"|vertid|excedent|\bas kwh|inmat|\bmyynti|\b2 (8|29) \d|\bbn02"
    ),
    Role.SOLAR: (r"produ[ckz]|solar|\bpv\b|yield|generat|ertrag|erzeug|opwek|opbrengst|tuotanto"),
    Role.IMPORT: (
        r"import|offtake|afname|bezug|levering|delivered|from grid|purchas|prelev|soutir"
        r"|\bae kwh|uttag|\b1 (8|29) \d|\bbn01"
    ),
    Role.USE: (
        r"consum|consomm|usage|\bused?\b|\bload\b|verbrauch|ver?bruik|forbru[kg]|kulutus|tarbimine"
        r"|^(home|house(hold)?) k?wh?$"
    ),
    Role.ELECTRICITY: r"ele[ck]tri|\bstroo?m|\bsahko",
}
_AMOUNT = re.compile(
    r"value|valeur|valor|volume|wert|waarde|menge|maara|amount|quantity|\bstate\b|energ|power"
)
# A tariff or a phase: columns that differ only in these add up to the whole.
_PART = re.compile(
    r"\b([tl][1-4]|(tarif+|tarief|rate|phase|fase) ?[1-4abc]?|(?<=electricity )[12]"
    r"|(?<=verbruik )[12]|(?<=levering )[12]|(?<=1 8 )[1-4]"
    r"|day|night|dag|nacht|tag|jour|nuit|paiva|yo|low|high|normaa?l|dal|laag|hoog|piek|(off ?)?peak"
    r"|ht|nt|hp|hc|^[abc](?= total act)|(?<=energy wh )[abc])\b"
)
_TOTAL_WORDS = {"total", "totaal", "totalt", "gesamt", "summe", "yhteensa"}
_UNITS = {"w": "W", "watt": "W", "watts": "W", "kw": "kW", "kilowatt": "kW", "kilowatts": "kW"}
_UNITS |= {"wh": "Wh", "kwh": "kWh", "mwh": "MWh"}
_UNITS |= dict.fromkeys(("l", "litre", "litres", "liter", "liters"), "l")
_KILO = re.compile(r"(?<![pP]ea)(?:[kK]W[hH]?|Kwh?)(?![a-z])|kVA[a-zA-Z]*")
_UNIT_IN_TITLE = re.compile(r"\b(unite?s?|einheit|eenheid|enhet|yksikko|unidad|in|en)\b|[(\[]")


def _words(text: str) -> str:
    """In lower case, without accents, and with spaces also in `energyKwh`."""
    text = unicodedata.normalize("NFKD", text.replace("%", " percent ").replace("°", " temp "))
    text = "".join(char for char in text if not unicodedata.combining(char))
    text = re.sub(r"\bA-(?!\w)", "export", re.sub(r"\bA\+", "import", text))
    text = _KILO.sub(lambda unit: f" {unit[0].lower()} ", text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    text = re.sub(r"/ ?(?=k?wh)", " per ", text)
    text = re.sub(r"(k)ilowatt.?hours?|watt.?hours?", r"\1wh", text)
    return re.sub(r"\b([km]) (wh?)\b", r"\1\2", " ".join(re.findall(r"[^\W_]+", text)))


def role_of(label: str) -> Role:
    if unit_in(label).currency:
        return Role.OTHER
    words = _words(label)
    return next((role for role, mark in _ROLES.items() if re.search(mark, words)), Role.UNKNOWN)


def names_an_amount(heading: str) -> bool:
    return bool(_AMOUNT.search(_words(heading))) or role_of(heading) is not Role.UNKNOWN


def whole_of(label: str) -> str:
    """The label without its tariff or phase, its unit, and a word for "total"."""
    words = _PART.sub("", _words(label)).split()
    return " ".join(word for word in words if word not in _UNITS and word not in _TOTAL_WORDS)


def is_part(label: str) -> bool:
    return bool(_PART.search(_words(label)))


def unit_of(label: str) -> str | None:
    """The last unit named, as in `house_l_w`."""
    return next((_UNITS[word] for word in reversed(_words(label).split()) if word in _UNITS), None)


def unit_in_titles(titles: str) -> str | None:
    """The one unit that the titles name. A lone letter may be part of an address."""
    words = _words(titles)
    announced = _UNIT_IN_TITLE.search(words) or _UNIT_IN_TITLE.search(titles)
    units = {_UNITS[word] for word in words.split() if word in _UNITS and (announced or word[1:])}
    return units.pop() if len(units) == 1 else None
