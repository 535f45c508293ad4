"""What the controller publishes. Nothing queues: each report is built when it is asked for."""

import gc
import json

from loadstone._packing import seldom
from loadstone._viper import SIGN, const, micropython, ptr8, ptr32
from loadstone.devices.device import MODES
from loadstone.units import EPOCH_UNIX_S, SLOTS

if False:  # typing only
    from typing import Any

    from loadstone.control.controller import Controller

_REPEAT_S = const(60)


@micropython.viper
def _write_list(text: ptr8, end: int, values: ptr32, count: int) -> int:
    """Append the numbers and close the list and its object. Returns the new end."""
    sign = int(SIGN) << 31
    for index in range(count):
        value = (values[index] ^ sign) - sign
        if value < 0:
            text[end] = 45
            end += 1
            value = 0 - value
        unit = 1
        while unit * 10 <= value and unit < 1000000:
            unit *= 10
        while unit:
            text[end] = 48 + value // unit % 10
            end += 1
            unit //= 10
        text[end] = 44
        end += 1
    text[end - 1] = 93
    text[end] = 125
    return end + 1


@micropython.viper
def _next_start(plan: ptr32, count: int) -> int:
    sign = int(SIGN) << 31
    for slot in range(1, count):
        if (plan[slot] ^ sign) - sign != 0 and (plan[slot - 1] ^ sign) - sign == 0:
            return slot
    return 0


class Reports:
    def __init__(self, home: "Controller", buffer: "bytearray | None") -> None:
        self.home = home
        # A head, then at most a sign, seven digits and a comma a slot.
        self.text = buffer or bytearray(88 + 9 * SLOTS)
        self.error: str | None = None
        # One bit for each device's plan, and one for the prices.
        self.plans = 0
        self.sent: list[Any] = [None] * (len(home.devices) + 1)

    def series(self, head: str, values: "Any") -> memoryview:
        """A JSON object that ends in a list of `values`, valid until the next report."""
        self.text[: len(head)] = head.encode()
        return memoryview(self.text)[: _write_list(self.text, len(head), values, SLOTS)]

    def next_message(self) -> "tuple[str, Any, bool] | None":
        home = self.home
        if self.error:
            error, self.error = self.error, None
            return home.prefix + "error", '{"error":%s}' % json.dumps(error), False
        for index in range(len(self.sent)):
            device = home.devices[index] if index < len(home.devices) else None
            if self.plans >> index & 1 and home.planned:
                self.plans ^= 1 << index
                return self._plan_report(device)
            news = self._news(device) if device else home.problem
            if self._is_due(index, news):
                return self._device_state(device, news) if device else self._home_state()
        return None

    def _is_due(self, index: int, news: "Any") -> bool:
        news = (news, self.home.uptime_s // _REPEAT_S)
        due = news != self.sent[index]
        self.sent[index] = news
        return due

    def _news(self, device: "Any") -> "Any":
        home = self.home
        start = _next_start(device.plan_w, SLOTS) if home.planned else 0
        # The home's problem is every device's too: it is why they fall back.
        problem = device.problem or home.problem
        return device.power_w, device.reason, MODES[device.saved[0] & 3], problem, start

    @seldom
    def _plan_report(self, device: "Any") -> "tuple[str, Any, bool]":
        """A device's plan or, for None, the prices."""
        home = self.home
        start_s = home.slot * 900 + EPOCH_UNIX_S
        known = home.known_slots
        head = '{"start":%d,"step_s":900,"estimated_from":%s,"%s":[' % (
            start_s,
            "null" if known == SLOTS else start_s + known * 900,
            "power_w" if device else "price",
        )
        topic = home.prefix + (device.name + "/plan" if device else "prices")
        return topic, self.series(head, device.plan_w if device else home.site.buy), True

    @seldom
    def _device_state(self, device: "Any", news: "Any") -> "tuple[str, Any, bool]":
        home = self.home
        power_w, reason, mode, problem, start = news
        text = (
            '{"kind":"%s","power_w":%d,"reason":"%s","mode":"%s","problem":%s,"next_start":%s,%s}'
            % (
                device.kind,
                power_w,
                reason,
                mode,
                json.dumps(problem),
                (home.slot + start) * 900 + EPOCH_UNIX_S if start else "null",
                device.details(),
            )
        )
        return home.prefix + device.name + "/state", text, True

    @seldom
    def _home_state(self) -> "tuple[str, Any, bool]":
        home = self.home
        free_bytes = None
        if hasattr(gc, "mem_free"):
            gc.collect()
            free_bytes = gc.mem_free()
        text = '{"problem":%s,"free_heap":%s,"uptime_s":%d,"grid_w":%s,"peak_w":%s}' % (
            json.dumps(home.problem),
            json.dumps(free_bytes),
            home.uptime_s,
            json.dumps(home.guard and home.guard.grid_w),
            home.capacity.saved[1] if home.capacity else "null",
        )
        return home.prefix + "state", text, True
