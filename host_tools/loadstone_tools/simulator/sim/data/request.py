"""From what the user asked for, files and dates, to a scenario."""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from loadstone.units import SLOT_S
from loadstone_tools.config import Home
from loadstone_tools.config.simulation import Settings
from loadstone_tools.errors import UserError
from loadstone_tools.feeds import PriceSeries, ReadOptions, read_file
from loadstone_tools.feeds.outbox import clipped
from loadstone_tools.feeds.summary import remarks
from loadstone_tools.simulator.sim.data import shifting
from loadstone_tools.simulator.sim.data.files import how_to_convert, read_power, read_sessions
from loadstone_tools.simulator.sim.data.scenario import (
    Scenario,
    SpotPrices,
    is_tank,
    synthetic_scenario,
    use_label,
)
from loadstone_tools.simulator.sim.data.span import Floats, Span, local_time_s

_SYNTHETIC_START = date(2025, 4, 15)
_MOST_DAYS = 1100
_YEARS = range(2000, 2054)


@dataclass(frozen=True)
class Request:
    start: str | None = None
    days: int | None = None
    seed: int | None = None
    prices: Path | None = None
    load: Path | None = None
    solar: Path | None = None
    hot_water: Path | None = None
    sessions: Path | None = None
    load_column: str | None = None
    solar_column: str | None = None
    hot_water_column: str | None = None
    user: str | None = None
    reading: dict[str, str | None] = field(default_factory=dict)  # the fields of ReadOptions


def build_scenario(
    home: Home, request: Request, *, usual_days: int, whole_file: bool = True
) -> Scenario:
    """Without `days` it lasts `usual_days` or, with `whole_file`, as long as the price file."""
    config, settings = home.board_config(), Settings(**home.simulation)
    if request.seed is not None:
        settings = settings.model_copy(update={"seed": request.seed, "weather_seed": request.seed})
    options = ReadOptions(**request.reading)  # type: ignore[arg-type]
    series = None
    if request.prices:
        if not config["tariff"]["spot"]:
            raise UserError("--prices has no effect: this home's tariff does not use spot prices")
        series = read_file(request.prices, options)
    longest = _MOST_DAYS if series and whole_file else usual_days
    span = _span(request, ZoneInfo(home.timezone), series, longest)
    scenario = synthetic_scenario(config, settings, span)
    scenario.currency = home.currency
    if series and request.prices:
        _use_prices(scenario, series, request.prices)
    _use_files(scenario, request, options)
    if not (request.load or settings.load_kwh_per_year is not None or _household_matters(scenario)):
        scenario.load_w = np.zeros(span.slots)
        scenario.sources["household load"] = "left out, as it would add the same to every bill"
    return scenario


def _household_matters(scenario: Scenario) -> bool:
    config = scenario.config
    return bool(
        scenario.has_reading("grid_w")
        or "solar" in scenario.sources
        or config["site"]["fuse_ma"]
        or config["tariff"]["capacity_price"]
        or any(each["kind"] == "battery" or each.get("discharge_a") for each in config["devices"])
    )


def _span(request: Request, zone: ZoneInfo, series: PriceSeries | None, days: int) -> Span:
    if request.days is not None and not 1 <= request.days <= _MOST_DAYS:
        raise UserError(f"--days is {request.days}; allowed: 1 to {_MOST_DAYS}")
    local = Span(0, 1, zone).local
    if request.start is None and series:
        start = local(series.start)
        day, minute = start.date(), start.hour * 60 + start.minute
    else:
        day, minute = _date(request.start) if request.start else _SYNTHETIC_START, 0
    if day.year not in _YEARS:
        raise UserError(f"the start is {day}; allowed: the years {_YEARS[0]} to {_YEARS[-1]}")
    start_s = local_time_s(day, minute, zone)
    end_s = local_time_s(day + timedelta(days=request.days or days), minute, zone)
    if series:
        # A market day in another time zone begins an hour or so after the home's.
        if local(series.start).date() == day:
            start_s = max(start_s, series.start)
        if not series.start <= start_s < series.end or request.days and end_s > series.end:
            raise UserError(
                f"{request.prices} has prices from {local(series.start):%Y-%m-%d %H:%M} to "
                f"{local(series.end):%Y-%m-%d %H:%M} ({zone.key}): keep --start and --days "
                "within that"
            )
        end_s = min(end_s, series.end)
    start_s = -(-start_s // SLOT_S) * SLOT_S
    return Span(start_s, (end_s - start_s) // SLOT_S, zone)


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise UserError(f"--start is {text!r}; write a date such as 2025-04-15") from None


def _use_prices(scenario: Scenario, series: PriceSeries, path: Path) -> None:
    try:
        series = clipped(series)
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
    scenario.spot = SpotPrices(series.start, series.step_s, np.array(series.price))
    scenario.sources["prices"] = path.name
    scenario.notes += [f"{path.name}: {remark}" for remark in remarks(series)]
    if series.currency not in (None, scenario.currency):
        scenario.notes.append(
            f"{path.name} is in {series.currency}, so the home's tariff, written in "
            f"{scenario.currency}, is taken to be in {series.currency} too"
        )
        scenario.currency = series.currency or ""


def _use_files(scenario: Scenario, request: Request, options: ReadOptions) -> None:
    for flag, chosen, path in (
        ("--load-column needs --load", request.load_column, request.load),
        ("--solar-column needs --solar", request.solar_column, request.solar),
        ("--hot-water-column needs --hot-water", request.hot_water_column, request.hot_water),
        ("--user needs --sessions", request.user, request.sessions),
    ):
        if chosen is not None and path is None:
            raise UserError(flag)
    files = _Files(scenario, options)
    if request.load:
        scenario.load_w = files.profile(
            "household load", request.load, request.load_column, "--load"
        )
    if request.solar:
        scenario.solar_w = files.profile("solar", request.solar, request.solar_column, "--solar")
    if request.hot_water:
        tank = next(filter(is_tank, scenario.config["devices"]), None)
        if tank is None:
            raise UserError("--hot-water has no effect: this home has no hot-water tank")
        path, column = request.hot_water, request.hot_water_column
        heat_w = files.profile(use_label(tank), path, column, "--hot-water")
        scenario.heat_wh[tank["name"]] = heat_w * SLOT_S / 3600
    if request.sessions:
        car = next((each for each in scenario.config["devices"] if each["kind"] == "ev"), None)
        if car is None:
            raise UserError("--sessions has no effect: this home has no car")
        files.sessions(car, request.sessions, request.user)


class _Files:
    """Lays a file on the scenario's dates, and records where it came from and what was assumed."""

    def __init__(self, scenario: Scenario, options: ReadOptions) -> None:
        self._scenario, self._options = scenario, options
        self._moved: Path | None = None

    def _options_for(self, column: str | None = None) -> ReadOptions:
        """--timezone is for one file: the prices, if they needed it."""
        timezone = None if self._options.used_timezone else self._options.timezone
        return replace(self._options, column=column, timezone=timezone, notes=[])

    def profile(self, label: str, path: Path, column: str | None, flag: str) -> Floats:
        span, options = self._scenario.span, self._options_for(column)
        profile = read_power(path, flag, span.zone.key, options)
        # People follow the wall clock and the week; the sun follows UTC and the date.
        is_solar = flag == "--solar"
        span = span.in_utc() if is_solar else span
        days = shifting.whole_days(
            profile.start_s, profile.power_w, span.zone, smooth=flag != "--hot-water"
        )
        first = span.slot(profile.start_s)
        own = np.full(span.slots, np.nan)
        overlap = np.arange(max(first, 0), min(first + len(profile.power_w), span.slots))
        own[overlap] = profile.power_w[overlap - first]
        blank = np.isnan(own)
        if blank.any():
            if not days:
                raise UserError(f"{path}: holds no whole day without a blank of over two hours")
            own[blank] = shifting.lay_days(days, span, keep_weekday=not is_solar)[blank]
            if blanks := int(np.isnan(profile.power_w).sum()):
                options.notes.append(f"{blanks} quarter-hours are blank and were filled in")
            if len(days) < 360:
                options.notes.append(f"has {len(days)} whole days; the nearest in season are used")
        self._record(label, f"{path.name}, {profile.column}", path, options)
        return own

    def sessions(self, car: dict[str, Any], path: Path, user: str | None) -> None:
        span, options = self._scenario.span, self._options_for()
        recorded = read_sessions(path, user, span.zone.key, options)
        laid = shifting.lay_sessions(recorded, span)
        self._scenario.sessions[car["name"]] = shifting.on_quarter_hours(laid, span)
        days = (recorded[-1].arrival_s - recorded[0].arrival_s) // 86400 + 1
        if days < 360:
            options.notes.append(f"covers {days} days; the nearest in season are used")
        self._record(use_label(car), path.name + (f", {user}" if user else ""), path, options)

    def _record(self, label: str, source: str, path: Path, options: ReadOptions) -> None:
        home_zone, given = self._scenario.span.zone.key, self._options.timezone
        if options.used_timezone and given != home_zone:
            if self._moved not in (None, path):
                raise UserError(
                    f"--timezone would move both {self._moved} and {path}, whose times name no "
                    f"zone. Leave it out: {how_to_convert(f'--timezone {given}')}"
                )
            self._moved = path
            options.notes.append(f"its times name no zone, and were read in {given} (--timezone)")
        elif self._options.used_timezone and given != home_zone:
            options.notes.append(f"--timezone is the price file's; local times are in {home_zone}")
        self._scenario.sources[label] = source
        notes = list(dict.fromkeys(options.notes))[:10]
        self._scenario.notes += [f"{path.name}: {note}" for note in notes]
