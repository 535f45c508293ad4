import re
from dataclasses import replace

import numpy as np
import pytest

from loadstone_tools.simulator.report.charts import Chart, Series
from loadstone_tools.simulator.report.page import render
from loadstone_tools.simulator.sim.compare import run_reference
from support import scenarios

HOME = scenarios.METER + scenarios.BOILER + scenarios.CAR + scenarios.BATTERY


def outcomes_of(scenario, extra_cost=0):
    """A reference stands in for the firmware: the report only reads figures."""
    unmanaged = run_reference("unmanaged", scenario)
    figures = unmanaged.figures | {"cost": unmanaged.figures["cost"] + extra_cost, "errors": []}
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
