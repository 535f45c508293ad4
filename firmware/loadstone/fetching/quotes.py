"""The prices in a service's reply. Where they stand is in the settings, which the host compiles."""

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.messages.characters import QUOTE
from loadstone.messages.numbers import number
from loadstone.messages.series import OUTLIERS_ONE_IN
from loadstone.messages.signal import MOST_PRICE, OUTLIER_REACH
from loadstone.messages.times import iso_8601
from loadstone.messages.values import text
from loadstone.units import EPOCH_UNIX_S, SLOT_S, SLOTS, SLOTS_AN_HOUR, UNSET, integers

if False:  # typing only
    from loadstone.configuration import PricesSettings
    from loadstone.units import Integers

_MOST_QUOTES = const(400)
_MILLION = const(1000000)


@seldom
class Quotes:
    """Give `visit` to a JsonStream. Each column has a value for each quote, or ends early.

    Times are slots, and prices still in the service's currency. UNSET stands for null.
    """

    def __init__(self, settings: "PricesSettings") -> None:
        self._settings = settings
        self.starts, self.ends, self.prices, self.skipped = (integers(0) for _ in range(4))
        self._earlier = 0  # quotes on the pages before
        self.more = self.deprecated = False

    def next_page(self) -> None:
        self._earlier = len(self.starts)
        self.more = False

    def visit(self, path: str, index: int, value: memoryview) -> None:
        role = self._settings["roles"].get(path)
        if not role:
            return
        written = text(value)
        if written == "null" or written == "false":
            if role == "price":
                self._put(self.prices, index, UNSET)
        elif role == "start" or role == "end":
            self._put(self.starts if role == "start" else self.ends, index, _slot(written))
        elif role == "price":
            digits = value[1:-1] if value[0] == QUOTE else value
            price = number(digits, 0, len(digits), self._settings["decimals"], 0)
            if price == UNSET:
                raise ValueError("has a price that is no number, or far too large")
            self._put(self.prices, index, price)
        elif role == "unit":
            unit = written.replace(" ", "").lower()
            # Energy-Charts has been seen to answer "No Unit".
            if "wh" in unit and unit != self._settings["unit"]:
                raise ValueError("is in another unit than " + self._settings["unit"])
        elif role == "more":
            self.more = True
        elif role == "deprecated":
            self.deprecated = True
        elif role == "unless " + written:
            self._put(self.skipped, index, 1)

    def _put(self, column: "Integers", index: int, value: int) -> None:
        index += self._earlier
        if index >= _MOST_QUOTES:
            raise ValueError("has more than 400 prices")
        while len(column) <= index:
            column.append(UNSET)
        column[index] = value


def _slot(written: str) -> int:
    if written[4:5] == "-":
        time_s = iso_8601(written)
    else:
        # Unix seconds outgrow 32 bits, and so do hundreds of them if they are milliseconds.
        digits = written.encode()
        hundreds = number(digits, 0, len(digits), -2, 0)
        if hundreds == UNSET:
            hundreds = number(digits, 0, len(digits), -5, 0)
        time_s = (hundreds - EPOCH_UNIX_S // 100) * 100
    if time_s % SLOT_S or not UNSET < time_s < -UNSET:
        raise ValueError("has a time that is no quarter-hour")
    return time_s // SLOT_S


def _at(column: "Integers", index: int) -> int:
    return column[index] if 0 <= index < len(column) else UNSET


@seldom
def by_slot(quotes: Quotes, first_slot: int, rate_ppm: int) -> "Integers":
    """The prices from `first_slot` on, in the home's currency. Raises ValueError."""
    starts = quotes.starts
    if len(starts) != len(quotes.prices) or min(starts or (0,)) == UNSET:
        raise ValueError("has times and prices that do not pair up")
    prices = integers(SLOTS, UNSET)
    count = outliers = largest = 0
    for index, start in enumerate(starts):
        price, end = quotes.prices[index], _at(quotes.ends, index)
        if price == UNSET or _at(quotes.skipped, index) != UNSET:
            continue
        if end == UNSET:
            end = start + SLOTS_AN_HOUR
            for neighbour in (_at(starts, index - 1), _at(starts, index + 1)):
                if neighbour != start:
                    end = min(end, start + abs(neighbour - start))
        if end <= start:
            raise ValueError("has a price that ends before it starts")
        price = (price * rate_ppm + _MILLION // 2) // _MILLION
        count += 1
        outliers += abs(price) > MOST_PRICE
        largest = max(largest, abs(price))
        for at in range(max(start - first_slot, 0), min(end - first_slot, SLOTS)):
            prices[at] = max(-MOST_PRICE, min(price, MOST_PRICE))
    if outliers * OUTLIERS_ONE_IN > count or largest > OUTLIER_REACH * MOST_PRICE:
        raise ValueError("has prices beyond 20 a kWh")
    return prices
