"""What the firmware's own parser makes of a published signal."""

from loadstone.control.signal import Signal
from loadstone.units import EPOCH_UNIX_S, SLOT_S, UNSET


def board_prices(message, now_s):
    """Prices per kWh for each quarter-hour from the present one; None where unknown."""
    buffer = bytearray(message.encode() if isinstance(message, str) else message)
    signal = Signal()
    signal.accept(buffer, 0, len(buffer), (int(now_s) - EPOCH_UNIX_S) // SLOT_S)
    prices = [None if price == UNSET else price / 100_000 for price in signal.price]
    while prices and prices[-1] is None:
        prices.pop()
    return prices
