"""A price series in a few lines for people."""

from statistics import fmean

from loadstone_tools.feeds.problems import utc_text
from loadstone_tools.feeds.series import PriceSeries

MAX_BOARD_PRICE = 20


def remarks(series: PriceSeries) -> list[str]:
    """What the user should know before relying on these prices."""
    found = list(series.notes)
    if series.includes_tax:
        found.append(
            f"{series.format} prices already include tax. A board adds its configured tariff on "
            "top, so leave tax and VAT out of the home's [tariff]."
        )
    if abs(extreme := max(series.price, key=abs)) > MAX_BOARD_PRICE:
        found.append(
            f"a price of {extreme:g} per kWh is beyond the {MAX_BOARD_PRICE} that a board "
            "accepts; check the unit (--per)"
        )
    return found


def summary(series: PriceSeries) -> str:
    unit = f"{series.currency} per kWh" if series.currency else "per kWh"

    def extreme(price: float) -> str:
        moment = utc_text(series.start + series.price.index(price) * series.step_s)
        return f"{price:.5f} {unit} at {moment}"

    area = series.area or "not named"
    lines = {
        "Format": series.format,
        "Area": area if area.isascii() and area.isprintable() else ascii(area),
        "From": utc_text(series.start),
        "To": utc_text(series.end),
        "Slots": f"{len(series.price)} of {series.step_s // 60} minutes",
        "Mean": f"{fmean(series.price):.5f} {unit}",
        "Lowest": extreme(min(series.price)),
        "Highest": extreme(max(series.price)),
    }
    return "\n".join(f"{name:<8} {value}" for name, value in lines.items())
