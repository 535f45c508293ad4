"""A long span by month: one table, for the terminal and the page."""

from datetime import date

from loadstone_tools.simulator.report.comfort import is_worse
from loadstone_tools.simulator.sim.data.scenario import Scenario, is_tank
from loadstone_tools.simulator.sim.outcome import Outcome

_FEWEST_MONTHS = 3
LESS_COMFORT = "less comfort"


def month_name(month: str) -> str:
    return f"{date.fromisoformat(month + '-01'):%b %Y}"


def savings(outcomes: dict[str, Outcome]) -> dict[str, float]:
    """By month. Empty for a short span, or without both sides."""
    if not {"loadstone", "unmanaged"} <= outcomes.keys():
        return {}
    managed, unmanaged = (outcomes[name].figures["months"] for name in ("loadstone", "unmanaged"))
    if len(managed) < _FEWEST_MONTHS:
        return {}
    return {month: unmanaged[month]["cost"] - managed[month]["cost"] for month in managed}


def table(scenario: Scenario, outcomes: dict[str, Outcome]) -> list[list[str]]:
    """Headings, then a row a month. Empty where `savings` is."""
    rows = []
    for month, saving in savings(outcomes).items():
        managed = outcomes["loadstone"].figures["months"][month]
        unmanaged = outcomes["unmanaged"].figures["months"][month]
        row = {
            "Month": month_name(month),
            f"Unmanaged {scenario.currency}": f"{unmanaged['cost']:.2f}",
            "Loadstone": f"{managed['cost']:.2f}",
            "Saving": f"{saving:.2f}",
        }
        if any(map(is_tank, scenario.config["devices"])):
            row["Unmet hot water"] = f"{managed['unmet_hot_water_pct']:.2f}%"
        if scenario.sessions:
            row["Missed departures"] = str(managed["missed_departures"])
        if scenario.config["tariff"]["capacity_price"]:
            row["Billed peak kW"] = f"{managed['billed_peak_w'] / 1000:.1f}"
        rows.append(row | {"": LESS_COMFORT if is_worse(managed, unmanaged) else ""})
    return [list(rows[0]), *(list(row.values()) for row in rows)] if rows else []
