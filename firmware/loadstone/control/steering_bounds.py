"""For homes that opt in: each boiler's bounds on its running time, sent before the profile."""

from loadstone._packing import seldom
from loadstone.units import EPOCH_UNIX_S, SLOTS

if False:  # typing only
    from typing import Any


class Sharing:
    def __init__(self, home: "Any") -> None:
        self.home = home
        self.index = 0

    @seldom
    def next_message(self) -> "tuple[str, Any, bool] | None":
        """One boiler a call. After the last comes None, and then it starts again."""
        home = self.home
        while self.index < len(home.devices):
            device = home.devices[self.index]
            planner = device.planner
            self.index += 1
            # A central schedule knows no minimum run or rest.
            if (
                device.kind == "boiler"
                and planner.active
                and max(planner.min_on, planner.min_off) < 2
            ):
                return home.steering.prefix + "bounds/" + device.name, self._bounds(planner), False
        self.index = 0
        return None

    def _bounds(self, planner: "Any") -> memoryview:
        start_s = self.home.steering.slot * 900 + EPOCH_UNIX_S
        end = self._put(0, '{"version":1,"start":%d,"power_w":%d' % (start_s, planner.power_w))
        for key, values in (
            ("on", planner.plan_w),
            ("least", planner.least),
            ("most", planner.most),
        ):
            end = self._put(end, ',"%s":[' % key)
            for slot in range(SLOTS):
                end = self._put(end, "%d," % min(values[slot], 1 if key == "on" else slot + 1))
            end = self._put(end - 1, "]")
        end = self._put(end, "}")
        return memoryview(self.home.reports.text)[:end]

    def _put(self, at: int, text: str) -> int:
        self.home.reports.text[at : at + len(text)] = text.encode()
        return at + len(text)
