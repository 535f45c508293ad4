"""A street of mixed homes, with synthetic habits or with recorded ones."""

import tomllib
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from loadstone.units import SLOT_S
from loadstone_tools.config import check_home
from loadstone_tools.config.simulation import Settings
from loadstone_tools.errors import UserError
from loadstone_tools.feeds import ReadOptions, read_table
from loadstone_tools.feeds.problems import naming
from loadstone_tools.paths import EXAMPLES
from loadstone_tools.simulator.sim.data import shifting
from loadstone_tools.simulator.sim.data.files import read_power, read_sessions, user_column
from loadstone_tools.simulator.sim.data.scenario import Scenario, synthetic_scenario
from loadstone_tools.simulator.sim.data.span import DAY_S, SLOTS_PER_DAY, Floats, Span

GROUP = "street"
# Of ten homes, eight have a boiler, five a car, four solar panels and two a battery.
MIX = (
    ("boiler", "ev"),
    ("boiler",),
    ("boiler", "ev", "battery", "solar"),
    ("ev",),
    ("boiler", "solar"),
    ("boiler",),
    ("ev", "solar"),
    ("boiler", "battery", "solar"),
    ("boiler", "ev"),
    ("boiler",),
)
_WEEK_S = 7 * DAY_S
_WEEKS_AROUND = 8


def street(homes: int, template: Scenario, *, share_bounds: bool = False) -> list[Scenario]:
    """Variations of the demo home, with the span, prices and currency of `template`."""
    text = (EXAMPLES / "everything.toml").read_text(encoding="utf-8")
    scenarios = []
    for number in range(homes):
        document = _vary(tomllib.loads(text), number)
        document["steering"] = {"group": GROUP, "share_bounds": share_bounds}
        home, problems = check_home(document, Path())
        assert home, problems
        random = Random(f"habits {number}")
        settings = Settings(
            seed=number,
            load_kwh_per_year=random.uniform(1500, 4000),
            hot_water_litres_per_day=random.uniform(110, 220),
        )
        config = home.board_config() | {"discovery": None}
        scenario = synthetic_scenario(config, settings, template.span)
        scenario.spot, scenario.currency = template.spot, template.currency
        scenario.sources["prices"] = template.sources["prices"]
        scenarios.append(scenario)
    return scenarios


def _vary(document: dict[str, Any], number: int) -> dict[str, Any]:
    random, parts, devices = Random(f"home {number}"), MIX[number % len(MIX)], document["devices"]
    document["id"] = f"home{number}"
    devices["boiler"] |= {
        "litres": random.choice((150, 200, 300)),
        "power_w": random.choice((1500, 2000, 2500, 3000)),
    }
    # New boards would all start their first legionella cycle on the same day.
    devices["boiler"]["legionella"] = False
    devices["ev"] |= {
        "phases": random.choice((1, 3, 3)),
        "target_kwh": random.randrange(8, 25),
        "departure": random.choice(("06:30", "07:00", "07:30", "08:00")),
    }
    devices["battery"] |= random.choice(({}, {"capacity_kwh": 5, "charge_w": 2500}))
    document["devices"] = {name: devices[name] for name in parts if name in devices}
    document["solar"]["peak_w"] = random.choice((3000, 4000, 6000))
    if "solar" not in parts:
        del document["solar"]
    return document


@dataclass(frozen=True)
class Recordings:
    """CSV files as `loadstone simulate` reads them. Every column and every user is drawn on."""

    load: Path | None = None
    solar: Path | None = None
    hot_water: Path | None = None
    sessions: Path | None = None


def use_recordings(scenarios: list[Scenario], files: Recordings) -> None:
    """Give each home one column or user, from its own week within eight of the street's date.

    All roofs get the same days, as they share the sky.
    """
    span, random = scenarios[0].span, Random("recordings")
    margin_s = _WEEKS_AROUND * _WEEK_S
    season = Span(span.start_s - margin_s, span.slots + 2 * margin_s // SLOT_S, span.zone)

    def some_days(columns: list[Floats]) -> Floats:
        # Up to half an hour early or late, so that homes on the same days do not move as one.
        first = random.randrange(2 * _WEEKS_AROUND + 1) * 7 * SLOTS_PER_DAY + random.randint(-2, 2)
        return np.roll(random.choice(columns), -first)[: span.slots]

    if files.load:
        columns = _columns(files.load, "--load", season)
        for scenario in scenarios:
            scenario.load_w = some_days(columns)
    if files.solar:
        roof_w = _columns(files.solar, "--solar", season.in_utc())[0]
        share = (roof_w / (roof_w.max() or 1))[season.slot(span.start_s) :][: span.slots]
        for scenario in scenarios:
            scenario.solar_w = share * scenario.config["site"]["solar_peak_w"]
    if files.hot_water:
        columns = _columns(files.hot_water, "--hot-water", season)
        for scenario in scenarios:
            for device in scenario.config["devices"]:
                if device["kind"] == "boiler":
                    heat_w = random.choice(columns)
                    device["daily_wh"] = round(heat_w.mean() * 24)
                    scenario.heat_wh[device["name"]] = some_days([heat_w]) * SLOT_S / 3600
    if files.sessions:
        users = [
            shifting.lay_sessions(
                read_sessions(files.sessions, user, span.zone.key, ReadOptions()), season
            )
            for user in _users(files.sessions)
        ]
        for scenario in scenarios:
            for name in scenario.sessions:
                by_s = random.randint(-_WEEKS_AROUND, _WEEKS_AROUND) * _WEEK_S
                moved = [
                    replace(
                        each, arrival_s=each.arrival_s + by_s, departure_s=each.departure_s + by_s
                    )
                    for each in random.choice(users)
                ]
                scenario.sessions[name] = shifting.on_quarter_hours(moved, span)


def _columns(path: Path, flag: str, span: Span) -> list[Floats]:
    with naming(path):
        table = read_table(path, ReadOptions())
        names: list[str | None] = [table.names[index] for index in table.number_columns()]
    columns = []
    for name in names or [None]:
        profile = read_power(path, flag, span.zone.key, ReadOptions(column=name))
        days = shifting.whole_days(profile.start_s, profile.power_w, span.zone)
        if not days:
            raise UserError(f"{path}: holds no whole day without a blank of over two hours")
        columns.append(shifting.lay_days(days, span, keep_weekday=flag != "--solar"))
    return columns


def _users(path: Path) -> list[str | None]:
    with naming(path):
        table = read_table(path, ReadOptions())
    column = user_column(table)
    return [None] if column is None else [*sorted(set(table.cells(column)))]
