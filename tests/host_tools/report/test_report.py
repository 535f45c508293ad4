import re
from dataclasses import replace

import numpy as np
import pytest

from loadstone_tools.simulator.report.charts import Chart, Series
from loadstone_tools.simulator.report.page import render
from loadstone_tools.simulator.report.terminal import results_table
from loadstone_tools.simulator.sim.compare import compare, run_reference
from support import scenarios

HOME = scenarios.METER + scenarios.BOILER + scenarios.CAR + scenarios.BATTERY


def outcomes_of(scenario, extra_cost=0, **changes):
    """A reference stands in for the firmware: the report only reads figures."""
    unmanaged = run_reference("unmanaged", scenario)
    figures = unmanaged.figures | {"cost": unmanaged.figures["cost"] + extra_cost, "errors": []}
    figures |= changes
    return {
        "loadstone": replace(unmanaged, name="loadstone", figures=figures),
        "unmanaged": unmanaged,
    }


def test_the_page_is_self_contained_and_keeps_users_text_as_text():
    scenario = scenarios.scenario(HOME)
    scenario.sources["prices"] = "<script>alert(1)</script>.csv"
    page = render(scenario, outcomes_of(scenario))
    assert "&lt;script&gt;" in page
    assert not re.search(r"<script|src=|href=|url\(|\bnan\b", page)
    for title in ("Electricity price", "Boiler tank temperature", "Car charge", "Battery power"):
        assert f"<b>{title}</b>" in page


@pytest.mark.parametrize(
    ("extra_cost", "headline"), [(-1.5, "saves <em>€1.50</em>"), (2, "costs €2.00 more")]
)
def test_the_headline_says_so_when_loadstone_loses(extra_cost, headline):
    scenario = scenarios.scenario(HOME)
    assert headline in render(scenario, outcomes_of(scenario, extra_cost))


@pytest.mark.parametrize(
    ("home", "changes", "advice"),
    [
        (HOME, {"unmet_hot_water_pct": 0.02}, "try reserve_pct = 150"),
        (HOME.replace('sensor = "ds18b20"', ""), {"unmet_hot_water_pct": 9}, "daily_kwh from 7"),
        (HOME, {"missed_departures": 1, "reachable_departures_missed": 1}, "earlier departure"),
        (HOME, {"missed_departures": 1}, "check fuse_a"),
    ],
)
def test_a_saving_with_less_comfort_is_not_green_and_says_what_to_change(home, changes, advice):
    scenario = scenarios.scenario(home)
    outcomes = outcomes_of(scenario, -1.5, **changes)
    page, table = render(scenario, outcomes), results_table(scenario, outcomes)
    assert "saves €1.50 in 2 days, with less comfort" in page and "<em>" not in page
    assert re.search(r"^Loadstone .* less comfort$", table, re.MULTILINE)
    assert advice in page and advice in table


def test_equal_comfort_gets_no_warning():
    scenario = scenarios.scenario(HOME)
    outcomes = outcomes_of(scenario, -1.5)
    text = render(scenario, outcomes) + results_table(scenario, outcomes)
    assert "Warning" not in text and "less comfort" not in text.lower()


def test_departures_are_also_reported_for_a_driver_who_enters_no_trips():
    readings = 'power = { topic = "real/charger" }\nconnected = { topic = "real/plug" }'
    scenario = scenarios.scenario(scenarios.CAR + readings, days=3)
    scenario.sessions["ev"] = [
        replace(stay, departure_s=stay.departure_s - 3600, energy_wh=15_000, scheduled=False)
        for stay in scenario.sessions["ev"]
    ]
    outcomes = compare(scenario, ["loadstone", "unmanaged", "weekly_schedule"])
    page = render(scenario, outcomes)
    assert "3 of 3 trips" in page and "With no trips entered: 0 of 3" in page
    assert "If the driver enters no trips" in results_table(scenario, outcomes)


def test_the_months_add_up_to_the_bill_and_show_when_comfort_was_lost():
    home = "[tariff]\ncapacity_price = 4\n" + scenarios.METER + scenarios.BOILER
    scenario = scenarios.scenario(home, start="2025-01-31", days=30)
    scenario.heat_wh["boiler"][-40] = 20_000
    outcomes = outcomes_of(scenario)
    months, parts = (outcomes["unmanaged"].figures[key] for key in ("months", "cost_parts"))
    bill = sum(month["cost"] for month in months.values())
    assert bill == pytest.approx(parts["energy"] + parts["capacity"], abs=1e-3)
    cold = [name for name, month in months.items() if month["unmet_hot_water_pct"] > 20]
    assert cold == ["2025-03"]
    assert f"Feb 2025{months['2025-02']['cost']:15.2f}" in results_table(scenario, outcomes)


def test_a_long_span_is_shown_by_month_and_as_an_average_day():
    scenario = scenarios.scenario(scenarios.BOILER, start="2025-02-27", days=35)
    page = render(scenario, outcomes_of(scenario))
    assert re.findall(r"<span>(\w+ 2025)</span>", page) == ["Feb 2025", "Mar 2025", "Apr 2025"]
    assert "An average day" in page and len(page) < 100_000


def test_a_chart_draws_values_at_their_labels_and_leaves_gaps():
    line = Series("", np.array([40.0, 60, np.nan, 80]), "ink")
    chart = Chart("", "", [line])
    assert [(mark.label, mark.position_pct) for mark in chart.levels] == [
        ("40", 100),
        ("60", 50),
        ("80", 0),
    ]
    assert chart.path(line) == "M0.0 1000L250.0 500M750.0 0"
