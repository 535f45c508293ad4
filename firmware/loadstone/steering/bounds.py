"""For homes that opt in: each boiler's bounds on its running time, sent before the profile."""

from loadstone._packing import seldom
from loadstone.units import SLOTS

if False:  # typing only
    from loadstone.devices.device import Device
    from loadstone.messages.writer import Report, Writer
    from loadstone.planning.onoff import OnOffPlanner


class Sharing:
    def __init__(self, prefix: str, writer: "Writer", devices: "list[Device]") -> None:
        self._prefix = prefix
        self._writer = writer
        self._devices = devices
        self.index = 0

    @seldom
    def next_message(self, unix_s: int) -> "Report | None":
        """One boiler a call. After the last comes None, and then it starts again."""
        while self.index < len(self._devices):
            device = self._devices[self.index]
            planner: OnOffPlanner = device.planner  # type: ignore[assignment]
            self.index += 1
            # A central schedule knows no minimum run or rest.
            if not planner.levels and max(planner.min_on, planner.min_off) < 2:
                if planner.active:
                    topic = self._prefix + "bounds/" + device.name
                    return topic, self._bounds(planner, unix_s), False
        self.index = 0
        return None

    def _bounds(self, planner: "OnOffPlanner", unix_s: int) -> memoryview:
        put = self._writer.put
        end = put(0, '{"version":1,"start":%d,"power_w":%d,"on":[' % (unix_s, planner.power_w))
        for power_w in planner.plan_w:
            end = put(end, "1," if power_w else "0,")
        for key, counts in ("least", planner.least), ("most", planner.most):
            end = put(end - 1, '],"%s":[' % key)
            for slot in range(SLOTS):
                end = put(end, "%d," % min(counts[slot], slot + 1))
        return self._writer.finish(end)
