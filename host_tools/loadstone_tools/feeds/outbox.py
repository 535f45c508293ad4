"""Prices as a message that a board accepts, kept retained on the broker."""

import json
from collections.abc import Iterable
from dataclasses import replace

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
_RANGES = {
    "price": (-MAX_BOARD_PRICE, MAX_BOARD_PRICE),
    "export_price": (-MAX_BOARD_PRICE, MAX_BOARD_PRICE),
    "target_w": (-100_000, 100_000),
    "limit_w": (0, 100_000),
    "weight": (0, 10),
}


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
    part = series.between(int(now_s), int(now_s) + SENT_S)
    signal = part.signal()
    for key, (lowest, highest) in _RANGES.items():
        values = signal.get(key, [])
        for value in values if isinstance(values, list) else [values]:
            if not lowest <= value <= highest:
                hint = " per kWh; check the unit (--per)" if key == "price" else ""
                raise UserError(f"{key} is {value:g}; a board accepts {lowest} to {highest}{hint}")
    return part


def payload(series: PriceSeries) -> str:
    """Compact JSON, rounded to the board's own resolution."""
    signal = series.signal()
    for key, values in signal.items():
        if isinstance(values, list):
            signal[key] = [round(value, 5) for value in values]
    return json.dumps(signal, separators=(",", ":"))


class Outbox:
    def __init__(self, ids: Iterable[str]) -> None:
        self.topics = [f"loadstone/{board_id}/signal" for board_id in ids]
        self._latest: str | None = None

    def send(self, client: Client, series: PriceSeries) -> str:
        """Publish, and say what was sent."""
        self._latest = payload(series)
        for topic in self.topics:
            mqtt.publish(client, topic, self._latest, retain=True)
        return (
            f"Sent {len(series.price)} prices, {utc_text(series.start)} to "
            f"{utc_text(series.end)}, to {', '.join(self.topics)}"
        )

    def resend(self, client: Client) -> None:
        """For each reconnection: a restarted broker may have lost its retained messages."""
        for topic in self.topics if self._latest else ():
            client.publish(topic, self._latest, qos=1, retain=True)
