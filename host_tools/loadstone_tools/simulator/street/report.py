"""The street's day as one HTML file, and as a table for the terminal."""

from functools import partial

import numpy as np
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from loadstone_tools.simulator.report import words
from loadstone_tools.simulator.report.charts import Chart, Mark, Series
from loadstone_tools.simulator.sim.data.span import Span
from loadstone_tools.simulator.sim.market import Market
from loadstone_tools.simulator.street.day import StreetDay, Way


def figures(day: StreetDay) -> dict[str, list[str]]:
    """Rows by title, with a cell for each of `day.ways`."""
    money = partial(words.money, currency=day.scenarios[0].currency)
    homes = len(day.scenarios)
    return {
        "Highest quarter-hour, kW": [f"{way.load_w.max() / 1000:.1f}" for way in day.ways],
        "Cost for each home": [money(way.total("cost") / homes) for way in day.ways],
        "Hot water not delivered": [f"{_unmet_pct(day, way):.2f}%" for way in day.ways],
        "Cars left short of charge": [
            f"{way.total('missed_departures')} of {way.total('departures')}" for way in day.ways
        ],
    }


def _unmet_pct(day: StreetDay, way: Way) -> float:
    wanted_wh = [sum(each.sum() for each in home.heat_wh.values()) for home in day.scenarios]
    unmet_pct = [outcome.figures["unmet_hot_water_pct"] for outcome in way.outcomes]
    return float(np.dot(unmet_pct, wanted_wh) / (sum(wanted_wh) or 1))


def table(day: StreetDay) -> str:
    rows = {"": [way.label for way in day.ways], **figures(day)}
    lines = [f"{title:<26}" + "".join(f"{c:>18}" for c in cells) for title, cells in rows.items()]
    return "\n".join([*lines, f"No plan can have a peak below {day.bound_w / 1000:.1f} kW."])


def render(day: StreetDay) -> str:
    loaders = [
        PackageLoader(f"loadstone_tools.simulator.{name}", ".") for name in ("street", "report")
    ]
    environment = Environment(
        loader=ChoiceLoader(loaders),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # The best-equipped home names every kind of data.
    scenario = max(day.scenarios, key=lambda each: len(each.sources))
    devices = [device["kind"] for each in day.scenarios for device in each.config["devices"]]
    load = [
        Series("unmanaged", day.unmanaged.load_w / 1000, "unmanaged", "steps"),
        Series("following prices", day.on_prices.load_w / 1000, "boiler", "steps"),
        Series("steered", day.steered.load_w / 1000, "battery", "area"),
        Series("lower bound", np.full(scenario.span.slots, day.bound_w / 1000), "ink", "steps"),
    ]
    price = Series("homes pay", Market(scenario).buy, "price", "area")
    return environment.get_template("street.html.jinja").render(
        day=day,
        period=words.period(scenario.span),
        data=words.data_statement(scenario),
        devices=devices,
        roofs=sum(bool(each.config["site"]["solar_peak_w"]) for each in day.scenarios),
        charts=[
            Chart("Load on the transformer", "kW", load, "below zero is export"),
            Chart("Electricity price", f"{scenario.currency} per kWh", [price]),
        ],
        marks=_marks(scenario.span),
        figures=figures(day),
        errors=sorted({text for each in day.steered.outcomes for text in each.figures["errors"]}),
    )


def _marks(span: Span) -> list[Mark]:
    return [
        Mark(slot * 100 / span.slots, f"{minute // 60:02d}:00", minute == 0)
        for slot, minute in enumerate(span.minute.tolist())
        if minute % 180 == 0
    ]
