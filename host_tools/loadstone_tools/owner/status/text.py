"""Values as the terminal view writes them."""

from rich.text import Text


def plain(text: str, style: str = "") -> Text:
    """Text from the network: never markup, never a terminal's control sequence."""
    return Text("".join(each if each.isprintable() else "?" for each in text[:300]), style)


def kilowatts(power_w: float) -> str:
    return f"{power_w / 1000:.1f} kW"
