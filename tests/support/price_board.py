"""What the firmware's own parsers make of a published signal or forecast."""

from loadstone.messages.forecast import Forecast
from loadstone.messages.signal import Signal
from loadstone.units import EPOCH_UNIX_S, SLOT_S, UNSET


def _column(series, name, message, now_s):
    buffer = bytearray(message.encode() if isinstance(message, str) else message)
    series.accept(buffer, 0, len(buffer), (int(now_s) - EPOCH_UNIX_S) // SLOT_S)
    values = [None if value == UNSET else value for value in getattr(series, name)]
    while values and values[-1] is None:
        values.pop()
    return values


def board_prices(message, now_s):
    """Prices per kWh for each quarter-hour from the present one; None where unknown."""
    prices = _column(Signal(), "price", message, now_s)
    return [None if price is None else price / 100_000 for price in prices]


def board_solar_w(message, now_s):
    return _column(Forecast(), "solar_w", message, now_s)
