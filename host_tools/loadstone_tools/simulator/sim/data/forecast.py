"""A synthetic solar forecast: what the roof will give, with the errors of a weather service.

The error is added to the share of a clear day's power, so a dull day may be forecast bright.
It is as large an hour ahead as two days ahead.
"""

from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np

from loadstone_tools.config.simulation import Settings
from loadstone_tools.simulator.sim.data.span import DAY_S, Floats, Span

_HOUR_S = 3600
_SENT_EVERY_S = 6 * _HOUR_S
_HOURS_AHEAD = 48
_CLEAR_WITHIN_DAYS = 10  # the best of these days either side stands for a clear one
_DAY_SHARE = 0.8  # of the error's standard deviation; with the hour's, the squares add up to 1
_HOUR_SHARE = 0.6


@dataclass(frozen=True)
class SolarForecast:
    """Hourly means from `start_s`, a midnight in UTC."""

    start_s: int
    true_w: Floats
    forecast_w: Floats

    @property
    def error_pct(self) -> float:
        """The root-mean-square error of the hours with sun, against their mean power."""
        sunny = self.true_w > 0
        if not sunny.any():
            return 0.0
        errors_w = (self.forecast_w - self.true_w)[sunny]
        return float(100 * np.sqrt(np.mean(errors_w**2)) / self.true_w[sunny].mean())

    def is_due(self, time_s: int) -> bool:
        return time_s % _SENT_EVERY_S == 0

    def message(self, time_s: int) -> dict[str, Any]:
        first = (time_s - self.start_s) // _HOUR_S
        return {
            "start": self.start_s + first * _HOUR_S,
            "step_s": _HOUR_S,
            "solar_w": self.forecast_w[first : first + _HOURS_AHEAD].round().astype(int).tolist(),
        }


def solar_forecast(span: Span, solar_w: Floats, settings: Settings) -> SolarForecast:
    start_s = span.start_s // DAY_S * DAY_S
    days = -(-(span.end_s - start_s) // DAY_S)
    hours = (span.times_s - start_s) // _HOUR_S
    slots = np.maximum(np.bincount(hours, minlength=days * 24), 1)
    true_w = (np.bincount(hours, solar_w, minlength=days * 24) / slots).reshape(days, 24)
    forecast_w = np.empty_like(true_w)
    for day in range(days):
        random = Random(f"forecast {settings.weather_seed} {start_s // DAY_S + day}")
        errors = _DAY_SHARE * random.gauss() + np.array(
            [_HOUR_SHARE * random.gauss() for _ in range(24)]
        )
        nearby = slice(max(day - _CLEAR_WITHIN_DAYS, 0), day + _CLEAR_WITHIN_DAYS + 1)
        clear_w = true_w[nearby].max(axis=0)
        wrong_w = true_w[day] + errors * settings.forecast_error_pct / 100 * clear_w
        forecast_w[day] = np.clip(wrong_w, 0, clear_w) * (1 + settings.forecast_bias_pct / 100)
    return SolarForecast(start_s, true_w.ravel(), forecast_w.ravel())
