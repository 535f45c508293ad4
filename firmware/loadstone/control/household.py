"""Forecasts the household's load and solar power: received, or learned from the meter."""

from loadstone._packing import seldom
from loadstone._viper import SIGN, const, micropython, ptr8, ptr32
from loadstone.units import SLOTS, UNSET, integers

if False:  # typing only
    from typing import Any
    from typing import Any as object

    from loadstone.control.controller import Controller

# Places in `saved`: load by local hour (weekday, then weekend), then solar by UTC hour.
_SOLAR = const(48)
_SLOTS_SEEN = const(72)


class Household:
    def __init__(self, home: "Controller", site: "dict[str, Any]") -> None:
        self.home = home
        self.saved = integers(73)
        for hour in range(48):
            self.saved[hour] = site["base_load_w"]
        self.forecast: Any = None
        self.load_ws = self.solar_ws = self.watched_s = 0
        # The last few minutes' means, and what the plan in force took the load to be.
        self.live_w: int | None = None
        self.planned_w = self.solar_w = 0
        # Today's load beyond the usual, and today's sun beside the usual, in 256ths.
        self.extra_w = 0
        self.sun = 256
        self.sun_w = self.usual_sun_w = 0

    def accept(self, buffer: bytearray, start: int, end: int) -> bool:
        if self.forecast is None:
            from loadstone.control.forecast_feed import Forecast

            self.forecast = Forecast()
        home = self.home
        return self.forecast.accept(buffer, start, end, None if home.now_s is None else home.slot)

    def observe(self, elapsed_s: int) -> None:
        home = self.home
        guard = home.guard
        if not guard or guard.grid_w is None:
            self.live_w = None
            return
        other_w = guard.other_w[3]
        self.solar_w = min(abs(home.reading("solar_w") or 0), 100000)
        elapsed_s = min(elapsed_s, 900)
        if self.watched_s < 900:
            self.load_ws += (other_w + self.solar_w) * elapsed_s
            self.solar_ws += self.solar_w * elapsed_s
            self.watched_s += elapsed_s
        live_w = other_w if self.live_w is None else self.live_w
        self.live_w = live_w + (other_w - live_w) * min(elapsed_s, 60) // 60
        if abs(self.live_w - self.planned_w) > 1000 and home.uptime_s - home.planned_s >= 60:
            home.replan()

    def learn(self, slot: int, hour: int) -> None:
        """Take in the slot that has just ended."""
        saved = self.saved
        if self.watched_s >= 450:
            # Learn fast at first, then over about two weeks for load and one for sun.
            saved[_SLOTS_SEEN] = min(saved[_SLOTS_SEEN] + 1, 96 * 20)
            weight = 2 + saved[_SLOTS_SEEN] // 32
            load_w = self.load_ws // self.watched_s
            self.extra_w += (load_w - saved[hour] - self.extra_w) // 8
            saved[hour] += (load_w - saved[hour] + weight // 2) // weight
            if weight < 20:
                saved[(hour + 24) % 48] = saved[hour]
            place = _SOLAR + slot // 4 % 24
            solar_w = self.solar_ws // self.watched_s
            self.sun_w += solar_w - self.sun_w // 8
            self.usual_sun_w += saved[place] - self.usual_sun_w // 8
            self.sun = min((self.sun_w + 400) * 256 // (self.usual_sun_w + 400), 640)
            weight = min(weight, 28)
            saved[place] += (solar_w - saved[place] + weight // 2) // weight
        self.load_ws = self.solar_ws = self.watched_s = 0

    @seldom
    def prepare(self) -> None:
        home = self.home
        forecast = self.forecast
        if forecast:
            forecast.advance(home.slot)
        _fill(
            home.site,
            self.saved,
            home.tariff.hours,
            forecast and forecast.load_w,
            forecast and forecast.solar_w,
            home.slot,
            self.sun,
            self.extra_w,
            UNSET if self.live_w is None else self.live_w,
        )
        self.planned_w = home.site.base_w[0]
        if home.site.solar_w and self.live_w is not None:
            home.site.solar_w[0] = self.solar_w


@micropython.viper
def _fill(
    site: object,
    saved: ptr32,
    hours: ptr8,
    load_feed: object,
    solar_feed: object,
    first_slot: int,
    sun: int,
    extra_w: int,
    live_w: int,
) -> object:
    sign = int(SIGN) << 31
    unset = int(UNSET)
    base = ptr32(site.base_w)
    curtailable = site.solar_w
    surprise_w = 0
    sun = (sun - 256) << 8
    for slot in range(int(SLOTS)):
        load_w = (saved[hours[slot]] ^ sign) - sign
        # A busy or a quiet day stays so for some hours, but no home uses nothing.
        load_w += extra_w if extra_w > 0 - load_w // 2 or load_w < 0 else 0 - load_w // 2
        extra_w -= (extra_w + (15 if extra_w > 0 else 0)) // 16
        solar_w = saved[_SOLAR + (first_slot + slot) // 4 % 24]
        # Today's weather lasts for some hours.
        solar_w = solar_w * (256 + (sun >> 8)) >> 8
        sun -= sun // 40
        if load_feed:
            if (ptr32(load_feed)[slot] ^ sign) - sign != unset:
                load_w = ptr32(load_feed)[slot]
        if solar_feed:
            if (ptr32(solar_feed)[slot] ^ sign) - sign != unset:
                solar_w = ptr32(solar_feed)[slot]
        if slot == 0 and live_w != unset:
            surprise_w = live_w - load_w + solar_w
        base[slot] = load_w - solar_w + surprise_w
        surprise_w = surprise_w // 2 if surprise_w != -1 else 0
        if curtailable:
            ptr32(curtailable)[slot] = solar_w
