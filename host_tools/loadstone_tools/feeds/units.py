"""The unit of a price, from a heading or a unit field."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from loadstone_tools.errors import UserError
from loadstone_tools.feeds.problems import listed

_CURRENCIES = "eur gbp sek nok dkk chf pln czk huf ron bgn usd aud".split()
_SYMBOLS = {"€": " eur ", "£": " gbp ", "$": " dollar ", "¢": " ct "}
_HUNDREDTHS = {"c", "ct", "cts", "cent", "cents", "snt", "öre", "øre", "ore", "p", "pence", "rp"}
_HUNDREDTHS |= {"eurocent", "eurocents", "gr"}
_ENERGY = {"mwh": "MWh", "mwhe": "MWh", "kwh": "kWh", "wh": "Wh"}
_PER_KWH = {"MWh": 0.001, "kWh": 1.0, "Wh": 1000.0}


class Unit(NamedTuple):
    energy: str | None = None
    currency: str | None = None
    cents: bool = False

    @property
    def to_main_per_kwh(self) -> float:
        return _PER_KWH[self.energy or "kWh"] * (0.01 if self.cents else 1)

    def __str__(self) -> str:
        return f"{'in hundredths ' if self.cents else ''}per {self.energy}"


def words_in(text: str) -> list[str]:
    """Lower-case words, also those of `SpotPriceEUR` and `price_eur_per_mwh`."""
    text = unicodedata.normalize("NFKC", text)
    for symbol, word in _SYMBOLS.items():
        text = text.replace(symbol, word)
    text = re.sub(r"[kKM]Whe?\b|[kKM]Wh|kWH", lambda energy: f" {energy[0].lower()} ", text)
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())


def unit_in(text: str) -> Unit:
    words = ["eur" if word in ("euro", "euros") else word for word in words_in(text)]
    energies = {_ENERGY[word] for word in words if word in _ENERGY}
    currency = next((word.upper() for word in words if word in _CURRENCIES), None)
    # A lone "c" or "p" is a unit only where it stands before the energy.
    words = [word for word in words if word != "per"]
    cents = any(
        word in _HUNDREDTHS and (len(word) > 1 or following in _ENERGY)
        for word, following in zip(words, [*words[1:], ""], strict=False)
    )
    return Unit(energies.pop() if len(energies) == 1 else None, currency, cents)


def one_spelling(texts: Iterable[str]) -> str:
    """The unit that all rows name, as one of them spells it; empty if none does."""
    spellings = {unit_in(text): text for text in sorted(set(texts)) if text}
    if len(spellings) > 1:
        raise UserError(f"mixes several units: {listed(spellings.values())}")
    return "".join(spellings.values())
