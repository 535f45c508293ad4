"""The words that the reports and the terminal share."""

from datetime import date

from loadstone_tools.sim.data.scenario import SYNTHETIC, Scenario
from loadstone_tools.sim.data.span import Span

STRATEGY_NAMES = {
    "loadstone": "Loadstone",
    "unmanaged": "Unmanaged",
    "cheapest_hours": "Cheapest hours",
    "perfect_foresight": "Perfect foresight",
}
_SYMBOLS = {"EUR": "€", "GBP": "£", "USD": "$"}


def money(amount: float, currency: str, decimals: int = 2) -> str:
    sign = "−" if round(amount, decimals) < 0 else ""
    digits = f"{abs(amount):,.{decimals}f}"
    symbol = _SYMBOLS.get(currency)
    return f"{sign}{symbol}{digits}" if symbol else f"{sign}{digits}\u00a0{currency}"


def period(span: Span) -> str:
    first, last = span.dates[0], span.dates[-1]
    return _day(first) if first == last else f"{_day(first)} to {_day(last)}"


def _day(day: date) -> str:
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
