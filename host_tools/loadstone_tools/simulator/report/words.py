"""The words that the reports and the terminal share."""

from datetime import date
from typing import Any

from loadstone_tools.simulator.sim.data.scenario import SYNTHETIC, Scenario
from loadstone_tools.simulator.sim.data.span import Span

_SYMBOLS = {"EUR": "€", "GBP": "£", "USD": "$"}


def money(amount: float, currency: str, decimals: int = 2) -> str:
    sign = "−" if round(amount, decimals) < 0 else ""
    digits = f"{abs(amount):,.{decimals}f}"
    symbol = _SYMBOLS.get(currency)
    return f"{sign}{symbol}{digits}" if symbol else f"{sign}{digits}\u00a0{currency}"


def power(power_w: float) -> str:
    return f"{power_w / 1000:.1f} kW" if power_w else "off"


def device_name(device: dict[str, Any]) -> str:
    name: str = device["name"].replace("_", " ").replace("-", " ")
    return "Car" if name == "ev" else name[0].upper() + name[1:]


def period(span: Span) -> str:
    first, last = span.dates[0], span.dates[-1]
    return day_name(first) if first == last else f"{day_name(first)} to {day_name(last)}"


def day_name(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def data_statement(scenario: Scenario) -> str:
    """Which data is synthetic, and where the rest came from."""
    made_up = [label for label, source in scenario.sources.items() if source == SYNTHETIC]
    sentences = [
        f"{label[0].upper()}{label[1:]}: {source}."
        for label, source in scenario.sources.items()
        if source != SYNTHETIC
    ]
    if made_up:
        sentences.append(f"Synthetic data: {', '.join(made_up)}.")
    return " ".join(sentences)
