"""What the controller publishes. Nothing queues: each report is built when it is asked for."""

import gc
import json

from loadstone._packing import seldom
from loadstone._viper import SIGN, const, micropython, ptr32
from loadstone.devices.device import MODE, MODES
from loadstone.messages.settings import describe
from loadstone.units import EPOCH_UNIX_S, SLOT_S, SLOTS

if False:  # typing only
    from collections.abc import Callable
    from typing import TypeAlias

    from loadstone.devices.device import Device
    from loadstone.home.now import Now
    from loadstone.home.plan_status import PlanStatus
    from loadstone.home.tariff import Tariff
    from loadstone.messages.writer import Report, Writer

    # What makes a device's state worth sending at once: power, reason, mode, problem, next start.
    News: TypeAlias = tuple[int, str, str, str | None, int]

_REPEAT_S = const(60)
EVERY_PLAN = const(-1)


@micropython.viper
def _next_start(plan: ptr32) -> int:
    sign = int(SIGN) << 31
    for slot in range(1, int(SLOTS)):
        if (plan[slot] ^ sign) - sign != 0 and (plan[slot - 1] ^ sign) - sign == 0:
            return slot
    return 0


class Reports:
    """Reports go by index: each device's, and last the home's own state and its prices."""

    def __init__(
        self,
        prefix: str,
        writer: "Writer",
        now: "Now",
        prices: "Tariff",
        status: "PlanStatus",
        devices: "list[Device]",
    ) -> None:
        self._prefix = prefix
        self._writer = writer
        self._now = now
        self._prices = prices
        self._status = status
        self._devices = devices
        self.error: str | None = None
        self.plans = 0  # a bit for each index whose plan is due
        # Of the whole home.
        self.problem: str | None = None
        self.firmware_version: str | None = None
        self.grid_w: int | None = None
        self.peak_w: Callable[[], int] | None = None
        # More members for its state, as JSON text.
        self.vitals: Callable[[], str] | None = None
        self._sent: list[tuple[News | str | None, int] | None] = [None] * (len(devices) + 1)

    def forget(self, index: int) -> None:
        """Send this state again, even if it has not changed."""
        self._sent[index] = None

    def forget_all(self) -> None:
        self.plans = EVERY_PLAN
        self._sent = [None] * len(self._sent)

    def next_message(self) -> "Report | None":
        if self.error:
            error, self.error = self.error, None
            return self._prefix + "error", '{"error":%s}' % json.dumps(error), False
        for index in range(len(self._sent)):
            device = self._devices[index] if index < len(self._devices) else None
            if self.plans >> index & 1 and self._status.planned:
                self.plans ^= 1 << index
                return self._plan_report(device, self._writer)
            if device:
                news = self._news(device)
                if self._is_due(index, news):
                    return self._device_state(device, news)
            elif self._is_due(index, self.problem):
                return self._home_state()
        return None

    def on_topic(self, name: str, writer: "Writer") -> "str | memoryview | None":
        """What is retained under this name below the prefix, as of now."""
        for device in self._devices:
            if name == device.name + "/state":
                return self._device_state(device, self._news(device))[1]
            if name == device.name + "/plan" and self._status.planned:
                return self._plan_report(device, writer)[1]
        if name == "prices" and self._status.planned:
            return self._plan_report(None, writer)[1]
        return self._home_state()[1] if name == "state" else None

    def _is_due(self, index: int, news: "News | str | None") -> bool:
        before = self._sent[index]
        minute = self._now.uptime_s // _REPEAT_S
        if before == (news, minute):
            return False
        self._sent[index] = news, minute
        return True

    def _news(self, device: "Device") -> "News":
        start = _next_start(device.plan_w) if self._status.planned else 0
        # The home's problem is every device's too: it is why they fall back.
        problem = device.problem or self.problem
        return device.power_w, device.reason, MODES[device.saved[MODE] % len(MODES)], problem, start

    def _unix_s(self, slot: int) -> int:
        return (self._now.slot + slot) * SLOT_S + EPOCH_UNIX_S

    @seldom
    def _plan_report(self, device: "Device | None", writer: "Writer") -> "Report":
        """A device's plan or, for None, the prices."""
        known = self._prices.known_slots
        head = '{"start":%d,"step_s":900,"estimated_from":%s,"%s":[' % (
            self._unix_s(0),
            "null" if known == SLOTS else self._unix_s(known),
            "power_w" if device else "price",
        )
        topic = self._prefix + (device.name + "/plan" if device else "prices")
        return topic, writer.series(head, device.plan_w if device else self._prices.buy), True

    @seldom
    def _device_state(self, device: "Device", news: "News") -> "Report":
        power_w, reason, mode, problem, start = news
        text = (
            '{"kind":"%s","power_w":%d,"reason":"%s","mode":"%s","problem":%s,"next_start":%s,%s}'
            % (
                device.kind,
                power_w,
                reason,
                mode,
                json.dumps(problem),
                self._unix_s(start) if start else "null",
                device.details() + "," + describe(device),
            )
        )
        return self._prefix + device.name + "/state", text, True

    @seldom
    def _home_state(self) -> "Report":
        free_bytes = None
        if hasattr(gc, "mem_free"):
            gc.collect()
            free_bytes = gc.mem_free()
        vitals = self.vitals() if self.vitals else ""
        text = (
            '{"problem":%s,"free_heap":%s,"uptime_s":%d,"grid_w":%s,"peak_w":%s,"version":%s%s}'
            % (
                json.dumps(self.problem),
                json.dumps(free_bytes),
                self._now.uptime_s,
                json.dumps(self.grid_w),
                self.peak_w() if self.peak_w else "null",
                json.dumps(self.firmware_version),
                vitals and "," + vitals,
            )
        )
        return self._prefix + "state", text, True
