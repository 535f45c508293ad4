"""A roof's production for each coming hour, from a weather service, as a board's `forecast`."""

import json
import math
from collections import defaultdict
from collections.abc import Callable
from datetime import datetime
from itertools import pairwise, takewhile
from statistics import fmean
from typing import Any

from loadstone.fetching.pace import RECHECK_S
from loadstone.units import SLOT_S, SLOTS
from loadstone_tools.config.schema import Solar
from loadstone_tools.errors import UserError
from loadstone_tools.feeds.polling import Poller
from loadstone_tools.feeds.problems import utc_text
from loadstone_tools.feeds.web import Refused, Unavailable, Web, json_in, service_url

_HOUR_S = 3600
_DAY_S = 24 * _HOUR_S
# One more than a board plans, so that its window stays full until the next forecast.
_SENT_H = SLOTS * SLOT_S // _HOUR_S + 1
_PLACE_DECIMALS = 2  # about a kilometre: enough for the weather, and names no house

# Panels are rated at 1,000 W/m² and 25 °C. The rest is typical of silicon on a roof.
_RATED_W_M2 = 1000
_RATED_C = 25
_WARMING_K_PER_W_M2 = 0.03
_LOSS_PER_K = 0.004
_SYSTEM_EFFICIENCY = 0.86


class Forecaster:
    """A service for one roof. Construction checks the home's file and sends nothing."""

    name: str
    address: str

    def __init__(self, roof: Solar | None, url: str | None = None, timeout_s: float = 30) -> None:
        if roof is None or roof.latitude is None or roof.longitude is None:
            raise UserError(
                "--forecast needs --config, a home with peak_w, latitude and longitude in [solar]"
            )
        self.roof = roof
        self.latitude = round(roof.latitude, _PLACE_DECIMALS)
        self.longitude = round(roof.longitude, _PLACE_DECIMALS)
        self.bearings = roof.azimuth_deg or [180 if roof.latitude >= 0 else 0]
        self.url = service_url(url or self.address, "--forecast-url")
        self.web = Web(timeout_s=timeout_s)

    def fetch(self, now_s: float) -> tuple[int, list[int]]:
        """The start of the present hour, and the mean watts from then on, up to the first gap."""
        start = int(now_s) // _HOUR_S * _HOUR_S
        try:
            # Both services count from the south, with the east negative.
            sides = [self._side(round(bearing) - 180) for bearing in self.bearings]
        except Refused as refusal:
            raise refusal.with_detail() from None
        except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
            raise Unavailable(f"the reply of {self.url.host} is no solar forecast") from None
        hours = takewhile(
            lambda hour: all(math.isfinite(side.get(hour, math.nan)) for side in sides),
            range(start, start + _SENT_H * _HOUR_S, _HOUR_S),
        )
        watts = [fmean(side[hour] for side in sides) for hour in hours]
        if not watts:
            raise Unavailable(f"the forecast of {self.url.host} lacks the present hour")
        return start, [round(min(max(power_w, 0), self.roof.peak_w)) for power_w in watts]

    def _side(self, azimuth_deg: int) -> dict[int, float]:
        """Mean watts by the hour's start, if all the panels faced this way."""
        raise NotImplementedError

    def _get(self, path: str, **query: Any) -> Any:
        url = self.url.copy_with(path=self.url.path.rstrip("/") + path)
        return json_in(self.web.request("GET", url, params=query))


class OpenMeteo(Forecaster):
    name = "open-meteo"
    address = "https://api.open-meteo.com"

    def _side(self, azimuth_deg: int) -> dict[int, float]:
        hourly = self._get(
            "/v1/forecast",
            latitude=self.latitude,
            longitude=self.longitude,
            tilt=round(self.roof.tilt_deg),
            azimuth=azimuth_deg,
            hourly="global_tilted_irradiance,temperature_2m",
            forecast_days=4,
            timeformat="unixtime",
        )["hourly"]
        rows = zip(
            hourly["time"],
            hourly["global_tilted_irradiance"],
            hourly["temperature_2m"],
            strict=True,
        )
        # Irradiance is the mean of the hour before its time.
        return {
            end - _HOUR_S: self._power_w(sun_w_m2, _RATED_C if air_c is None else air_c)
            for end, sun_w_m2, air_c in rows
            if sun_w_m2 is not None
        }

    def _power_w(self, sun_w_m2: float, air_c: float) -> float:
        # The service's irradiance is now and then far below zero.
        sun_w_m2 = max(sun_w_m2, 0)
        cell_c = air_c + sun_w_m2 * _WARMING_K_PER_W_M2
        share = sun_w_m2 / _RATED_W_M2 * (1 - _LOSS_PER_K * (cell_c - _RATED_C))
        return self.roof.peak_w * share * _SYSTEM_EFFICIENCY


class ForecastSolar(Forecaster):
    name = "forecast-solar"
    address = "https://api.forecast.solar"

    def _side(self, azimuth_deg: int) -> dict[int, float]:
        roof = f"{round(self.roof.tilt_deg)}/{azimuth_deg}/{self.roof.peak_w / 1000:g}"
        reply = self._get(f"/estimate/{self.latitude}/{self.longitude}/{roof}", time="utc")
        # Each energy is that of the period which ends at its time: sunrise, an hour, or sunset.
        periods = sorted(
            (_unix_s(time), float(energy_wh))
            for time, energy_wh in reply["result"]["watt_hours_period"].items()
        )
        first = periods[0][0] // _HOUR_S * _HOUR_S
        if periods[-1][0] - first > 10 * _DAY_S:
            raise ValueError("too long")
        # The list begins at today's sunrise, and it was dark before.
        hours = defaultdict(float, dict.fromkeys(range(first - _DAY_S, first, _HOUR_S), 0.0))
        for (start, _), (end, energy_wh) in pairwise(periods):
            for hour in range(start // _HOUR_S * _HOUR_S, end, _HOUR_S):
                overlap_s = min(end, hour + _HOUR_S) - max(start, hour)
                hours[hour] += energy_wh * overlap_s / max(end - start, 1)
        return hours


def _unix_s(text: str) -> int:
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        raise ValueError("no zone")
    return int(moment.timestamp())


FORECASTERS: dict[str, type[Forecaster]] = {one.name: one for one in (OpenMeteo, ForecastSolar)}


class ForecastFollower(Poller):
    """`send` takes the message, and a few words on it."""

    def __init__(
        self, service: Forecaster, send: Callable[[str, str], None], log: Callable[[str], None]
    ) -> None:
        super().__init__(log)
        self._service = service
        self._send = send

    def update(self, now_s: float) -> float:
        start, solar_w = self._service.fetch(now_s)
        message = {"start": start, "step_s": _HOUR_S, "solar_w": solar_w}
        span = f"{utc_text(start)} to {utc_text(start + len(solar_w) * _HOUR_S)}"
        what = f"a solar forecast of {sum(solar_w) / 1000:.1f} kWh, {span}"
        self._send(json.dumps(message, separators=(",", ":")), what)
        return RECHECK_S
