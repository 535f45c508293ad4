"""Prices as a message that a board accepts, and messages kept retained on the broker."""

import json
import queue
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from paho.mqtt.client import Client

from loadstone.units import SLOT_S, SLOTS
from loadstone_tools.errors import UserError
from loadstone_tools.feeds.problems import utc_text
from loadstone_tools.feeds.series import PriceSeries
from loadstone_tools.feeds.summary import MAX_BOARD_PRICE
from loadstone_tools.mqtt import client as mqtt

_DAY_S = 86400
# Four days of quarter-hours stay under a board's 16 KB, with all four lists at their widest.
SENT_S = 4 * _DAY_S
_RANGES = {"target_w": (-100_000, 100_000), "limit_w": (0, 100_000), "weight": (0, 10)}
# As on a board: more outliers than this, or a larger one, is a wrong unit and not a dear hour.
_OUTLIERS_ONE_IN = 4
_LARGEST_OUTLIER = 10 * MAX_BOARD_PRICE
_RETAINED_WAIT_S = 1


def moved_to_today(series: PriceSeries, now_s: float) -> PriceSeries:
    """The series, shifted by whole days so that its first day holds the present."""
    return replace(series, start=series.start + int(now_s - series.start) // _DAY_S * _DAY_S)


def for_board(series: PriceSeries, now_s: float) -> PriceSeries:
    """The part to send. A signal that a board would reject must not replace the retained one."""
    if series.end <= now_s:
        raise UserError(
            f"the prices end at {utc_text(series.end)}, in the past, so a board would reject "
            "them; to try them out, --replay moves them to today"
        )
    if series.start >= now_s + (SLOTS - 1) * SLOT_S:
        raise UserError(
            f"the prices begin at {utc_text(series.start)}, beyond the "
            f"{SLOTS * SLOT_S // 3600} hours that a board plans"
        )
    # The past day counts towards what is usual: late at night, a dear hour may be all that is left.
    start, end = int(now_s), int(now_s) + SENT_S
    part = clipped(series.between(start - _DAY_S, end)).between(start, end)
    for key, (lowest, highest) in _RANGES.items():
        for value in _listed(part.steering.get(key, [])):
            if not lowest <= value <= highest:
                raise UserError(f"{key} is {value:g}; a board accepts {lowest} to {highest}")
    return part


def converted(series: PriceSeries, rate: float) -> PriceSeries:
    """The series with every amount of money multiplied by `rate`."""
    steering = dict(series.steering)
    for key in steering.keys() & {"export_price", "weight"}:
        given = steering[key]
        steering[key] = [one * rate for one in given] if isinstance(given, list) else given * rate
    prices = [price * rate for price in series.price]
    return replace(series, price=prices, currency=None, steering=steering)


def _listed(values: Any) -> list[float]:
    return values if isinstance(values, list) else [values]


def clipped(series: PriceSeries) -> PriceSeries:
    """With a few outliers brought within a board's range. More of them mean a wrong unit."""
    lists = {"price": series.price}
    if "export_price" in series.steering:
        lists["export_price"] = _listed(series.steering["export_price"])
    for key, prices in lists.items():
        if not (outliers := [price for price in prices if abs(price) > MAX_BOARD_PRICE]):
            continue
        extreme = max(outliers, key=abs)
        if len(outliers) * _OUTLIERS_ONE_IN > len(prices) or abs(extreme) > _LARGEST_OUTLIER:
            raise UserError(
                f"{key} is {extreme:g}; a board accepts {-MAX_BOARD_PRICE} to {MAX_BOARD_PRICE} "
                "per kWh; check the unit (--per)"
            )
        within = [max(-MAX_BOARD_PRICE, min(price, MAX_BOARD_PRICE)) for price in prices]
        note = f"{len(outliers)} {key}(s) of up to {extreme:g} were clipped to {MAX_BOARD_PRICE}"
        series = replace(series, notes=(*series.notes, note))
        if key == "price":
            series = replace(series, price=within)
        else:
            series = replace(series, steering=series.steering | {key: within})
    return series


def payload(series: PriceSeries) -> str:
    """Compact JSON, rounded to the board's own resolution."""
    signal = series.signal()
    for key, values in signal.items():
        if isinstance(values, list):
            signal[key] = [round(value, 5) for value in values]
    return json.dumps(signal, separators=(",", ":"))


class Outbox:
    """One retained topic of each board: `signal` or `forecast`."""

    def __init__(self, ids: Iterable[str], name: str) -> None:
        self.topics = [f"loadstone/{board_id}/{name}" for board_id in ids]
        self._latest: str | None = None

    def send(self, client: Client, message: str, what: str) -> str:
        """Publish, and say what was sent."""
        self._latest = message
        for topic in self.topics:
            mqtt.publish(client, topic, message, retain=True)
        return f"Sent {what}, to {', '.join(self.topics)}"

    def retained(self, client: Client) -> bytes | None:
        """What the broker holds for the first board, if this login may read it."""
        topic = self.topics[0]
        arrived: queue.SimpleQueue[bytes | bytearray] = queue.SimpleQueue()
        client.message_callback_add(topic, lambda _c, _d, message: arrived.put(message.payload))
        client.subscribe(topic)
        try:
            return bytes(arrived.get(timeout=_RETAINED_WAIT_S))
        except queue.Empty:
            return None
        finally:
            client.unsubscribe(topic)
            client.message_callback_remove(topic)

    def resend(self, client: Client) -> None:
        """For each reconnection: a restarted broker may have lost its retained messages."""
        for topic in self.topics if self._latest else ():
            client.publish(topic, self._latest, qos=1, retain=True)
