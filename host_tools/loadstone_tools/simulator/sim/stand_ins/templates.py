"""Equipment that is known only by the owner's own templates. It obeys at once, and for good."""

import re
from typing import Any

from loadstone_tools.simulator.sim.house import GridSetpoint

# Watts, or None where it is left to itself.
Command = float | None

_SIGNS = ("zero", "positive", "negative", "follow", "release")


class StandIn:
    """`step_w` is what one amp draws, and `rated_w` what it takes when it is only switched on."""

    report_s = 0  # between its own readings

    def __init__(self, outputs: list[dict[str, Any]], step_w: float, rated_w: float) -> None:
        self.topics = [output["topic"] for output in outputs]
        self._step_w, self._rated_w = step_w, rated_w

    def hear(self, topic: str, payload: str, time_s: int) -> None:
        raise NotImplementedError

    def command(self, time_s: int) -> Command:
        """What it does from now on."""
        raise NotImplementedError


class Templated(StandIn):
    def __init__(self, outputs: list[dict[str, Any]], step_w: float, rated_w: float) -> None:
        super().__init__(outputs, step_w, rated_w)
        self._patterns = [
            {sign: _pattern(output[sign]) for sign in _SIGNS if output.get(sign) is not None}
            for output in outputs
        ]
        # By output, the last message: the signs that it fits, and its numbers.
        self._heard: dict[int, tuple[set[str], dict[str, str]]] = {}
        self._command: Command = 0

    def hear(self, topic: str, payload: str, time_s: int) -> None:
        for index, patterns in enumerate(self._patterns):
            if self.topics[index] == topic:
                fits = {
                    s: found for s, each in patterns.items() if (found := each.fullmatch(payload))
                }
                if fits:
                    self._heard[index] = set(fits), next(iter(fits.values())).groupdict()
        self._command = self._understood()

    def command(self, time_s: int) -> Command:
        return self._command

    def _understood(self) -> Command:
        amounts: list[float] = []
        switched_on = False
        for signs, numbers in self._heard.values():
            if "power_w" in numbers:
                amounts.append(float(numbers["power_w"]))
            elif "current_a" in numbers:
                amounts.append(float(numbers["current_a"]) * self._step_w)
            elif "grid_w" in numbers:
                amounts.append(GridSetpoint(numbers["grid_w"]))
            elif "positive" in signs:
                switched_on = switched_on or "zero" not in signs
            elif "zero" in signs:
                return 0
            elif signs != {"negative"} or len(self._heard) == 1:
                return None
        return amounts[0] if amounts else self._rated_w * switched_on


def _pattern(template: str) -> re.Pattern[str]:
    text = re.escape(template)
    for name in ("power_w", "current_a", "grid_w"):
        placeholder = re.escape(f"{{{name}}}")
        text = text.replace(placeholder, rf"(?P<{name}>-?\d+)", 1).replace(placeholder, r"-?\d+")
    return re.compile(text)
