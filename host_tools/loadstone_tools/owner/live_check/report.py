"""The outcome for each reading, as data and as lines for people."""

from collections.abc import Iterator
from typing import Any

from loadstone_tools.owner.live_check.findings import findings
from loadstone_tools.owner.live_check.listening import Heard


def outcomes(heard: list[Heard], config: dict[str, Any], listened_s: float) -> list[dict[str, Any]]:
    return [
        {
            "name": one.name,
            "topic": one.topic,
            "unit": one.unit,
            "count": len(one.values),
            "every_s": one.every_s and round(one.every_s, 2),
            "lowest": min(one.values, default=None),
            "highest": max(one.values, default=None),
            "findings": [each._asdict() for each in findings(one, heard, config, listened_s)],
        }
        for one in heard
    ]


def lines(outcome: dict[str, Any]) -> Iterator[str]:
    yield f"{_title(outcome['name'], outcome['unit'])}, on {outcome['topic']}"
    if count := outcome["count"]:
        ends = dict.fromkeys(f"{outcome[end]:.10g}" for end in ("lowest", "highest"))
        rate = f", every {outcome['every_s']:g} s" if outcome["every_s"] else ""
        span = f"{' to '.join(ends)} {outcome['unit']}".strip()
        yield f"  {count} value{'s' * (count > 1)}{rate}: {span}"
    for finding in outcome["findings"]:
        yield f"  {finding['level']}: {finding['message']}"
    if not outcome["findings"]:
        yield "  ok"


def _title(name: str, unit: str) -> str:
    """`boiler.power_w` as "boiler power"."""
    owner, _, quantity = name.rpartition(".")
    words = quantity.split("_")
    return " ".join([owner, *(words[:-1] if unit else words)]).strip()
