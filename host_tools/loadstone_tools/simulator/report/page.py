"""The report: one HTML file without scripts that loads nothing from elsewhere."""

from dataclasses import dataclass
from functools import partial

from jinja2 import Environment, PackageLoader, StrictUndefined

from loadstone_tools.simulator.report import comfort, months, words
from loadstone_tools.simulator.report.timeline import timelines
from loadstone_tools.simulator.sim.data.scenario import Scenario, is_tank
from loadstone_tools.simulator.sim.data.span import SLOTS_PER_DAY
from loadstone_tools.simulator.sim.outcome import Outcome


@dataclass(frozen=True)
class _Bar:
    label: str
    amount: float
    left_pct: float
    width_pct: float


def render(scenario: Scenario, outcomes: dict[str, Outcome]) -> str:
    environment = Environment(
        loader=PackageLoader("loadstone_tools.simulator.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    span, devices = scenario.span, scenario.config["devices"]
    shown = next(iter(outcomes.values()))
    unmanaged = outcomes.get("unmanaged")
    savings = months.savings(outcomes)
    names = {device["name"]: words.device_name(device) for device in devices}
    return environment.get_template("report.html.jinja").render(
        scenario=scenario,
        outcomes=outcomes,
        money=partial(words.money, currency=scenario.currency),
        period=words.period(span),
        days=round(span.slots / SLOTS_PER_DAY, 1),
        data=words.data_statement(scenario),
        has_tank=any(map(is_tank, devices)),
        has_mass=any(each["kind"] == "boiler" and not is_tank(each) for each in devices),
        has_car=bool(scenario.sessions),
        cost_bars=_bars({name: each.figures["cost"] for name, each in outcomes.items()}),
        month_bars=_bars({months.month_name(month): each for month, each in savings.items()}),
        month_table=months.table(scenario, outcomes),
        warnings=comfort.warnings(scenario, outcomes),
        is_worse=comfort.is_worse,
        timelines=timelines(scenario, shown, None if unmanaged is shown else unmanaged),
        switching=[
            (f"{span.local(time_s):%a %H:%M}", names[device], words.power(power_w), reason)
            for time_s, device, power_w, reason in shown.switching
        ],
    )


def _bars(amounts: dict[str, float]) -> list[_Bar]:
    """On one scale that includes zero. A negative amount runs to the left of it."""
    low = min([0, *amounts.values()])
    scale = 100 / (max([0, *amounts.values()]) - low or 1)
    return [
        _Bar(label, amount, (min(amount, 0) - low) * scale, abs(amount) * scale)
        for label, amount in amounts.items()
    ]
