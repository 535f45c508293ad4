"""The owner's tariff, worked out apart from the firmware's, and when prices become known."""

from datetime import timedelta
from typing import Any

import numpy as np

from loadstone.units import SLOT_S
from loadstone_tools.simulator.sim.data.scenario import Scenario
from loadstone_tools.simulator.sim.data.span import Floats, Integers, Span, local_time_s

PRICE_UNIT = 1e-5  # of the board's configuration
_PUBLISHED_MIN = 13 * 60


class Market:
    def __init__(self, scenario: Scenario) -> None:
        self._span, self._spot = scenario.span, scenario.spot
        tariff = scenario.config["tariff"]
        self.is_dynamic: bool = tariff["spot"]
        spot = scenario.spot.per_slot(self._span)
        fees = tariff["add"] * PRICE_UNIT + _band_fees(tariff["bands"], self._span)
        self.buy: Floats = (spot + fees) * (1 + tariff["vat_permille"] / 1000)
        self.sell: Floats = (
            spot * tariff["export_permille"] / 1000 + tariff["export_add"] * PRICE_UNIT
            if tariff["export_fixed"] is None
            else np.full(self._span.slots, tariff["export_fixed"] * PRICE_UNIT)
        )
        self.peak_floor_w: float = tariff["capacity_floor_w"]
        self.peak_count: int = tariff["capacity_peaks"]
        self.window_slots: int = tariff["capacity_window_s"] // SLOT_S
        # Each slot's window, counted from the first. They start on the wall clock's hours.
        span = self._span
        starts = span.wall_s % tariff["capacity_window_s"] == 0
        self.peak_windows: Integers = np.cumsum(starts) - starts[0]
        self.day_months: Integers = span.month[np.unique(span.day, return_index=True)[1]]
        # Per kW of each month's peak, in proportion to the part of the month that is simulated.
        self.peak_prices: dict[int, float] = {
            month: tariff["capacity_price"] * PRICE_UNIT * share
            for month, share in _month_shares(self._span).items()
        }
        # Energy left at the end is worth what it costs in the last day's cheap hours.
        self.closing_price = max(float(np.quantile(self.buy[-96:], 0.25)), 0.0)
        # A car that leaves short makes it up at a public charger, taken as twice the mean price.
        self.elsewhere_price = 2 * float(np.abs(self.buy).mean())

    def energy_cost(self, import_kwh: Floats, export_kwh: Floats) -> Floats:
        return import_kwh * self.buy - export_kwh * self.sell

    def daily_peaks_w(self, import_w: Floats) -> Floats:
        """Each day's highest mean over a window."""
        means_w = np.bincount(self.peak_windows, import_w) / self.window_slots
        peaks_w = np.zeros(len(self.day_months))
        np.maximum.at(peaks_w, self._span.day, means_w[self.peak_windows])
        return peaks_w

    def billed_peaks_w(self, import_w: Floats) -> dict[int, float]:
        """By month: the mean of its highest daily peaks, and at least the floor."""
        peaks_w = self.daily_peaks_w(import_w)
        return {
            month: max(
                float(np.sort(peaks_w[self.day_months == month])[-self.peak_count :].mean()),
                self.peak_floor_w,
            )
            for month in self.peak_prices
        }

    def capacity_cost(self, import_w: Floats) -> float:
        peaks_w = self.billed_peaks_w(import_w)
        return sum(price * peaks_w[month] / 1000 for month, price in self.peak_prices.items())

    def known_until_s(self, time_s: int) -> int:
        """Tomorrow's prices come out at 13:00 local time."""
        now = self._span.local(time_s)
        days = 2 if now.hour * 60 + now.minute >= _PUBLISHED_MIN else 1
        return local_time_s(now.date() + timedelta(days=days), 0, self._span.zone)

    def publication_times_s(self) -> set[int]:
        span = self._span
        return {span.start_s} | {local_time_s(day, _PUBLISHED_MIN, span.zone) for day in span.dates}

    def signal(self, time_s: int) -> dict[str, Any]:
        """The spot prices from the start of today, as far as they are out."""
        spot, span = self._spot, self._span
        midnight_s = local_time_s(span.local(time_s).date(), 0, span.zone)
        first = max((midnight_s - spot.start_s) // spot.step_s, 0)
        end = -(-(self.known_until_s(time_s) - spot.start_s) // spot.step_s)
        return {
            "start": spot.start_s + first * spot.step_s,
            "step_s": spot.step_s,
            "price": spot.price[first:end].round(5).tolist(),
        }


def _band_fees(bands: list[list[int]], span: Span) -> Floats:
    weekday = np.array([day.weekday() for day in span.dates])[span.day]
    fees = np.zeros(span.slots)
    for months_mask, days_mask, from_min, to_min, fee in reversed(bands):
        on_the_day = (months_mask >> span.month % 12) & (days_mask >> weekday) & 1
        fees[(on_the_day == 1) & (span.minute >= from_min) & (span.minute < to_min)] = fee
    return fees * PRICE_UNIT


def _month_shares(span: Span) -> dict[int, float]:
    shares = {}
    for month, slots in zip(*np.unique(span.month, return_counts=True), strict=True):
        first = span.dates[0].replace(year=month // 12, month=month % 12 + 1, day=1)
        following = (first + timedelta(days=31)).replace(day=1)
        length_s = local_time_s(following, 0, span.zone) - local_time_s(first, 0, span.zone)
        shares[int(month)] = float(slots * 900 / length_s)
    return shares
