"""The control loop: readings and signal in, plans and relays out. It has no I/O and no clock."""

from loadstone._packing import seldom
from loadstone._viper import SIGN, const, micropython, ptr32
from loadstone.control import commands
from loadstone.control.assemble import assemble
from loadstone.control.reports import Reports
from loadstone.control.signal import Signal
from loadstone.control.tariff import Tariff
from loadstone.planning.site import Site
from loadstone.units import SLOTS, UNSET, integers

if False:  # typing only
    from collections.abc import Iterator
    from typing import Any
    from typing import Any as object

_OFF = const(2)
_PLENTY_W = const(1000000)
# Saves earn credit at one a quarter-hour. Routine ones leave some for signals and commands.
_SAVE_COST_S = const(900)
_BOOT_WAIT_S = const(30)
_FAILURES_BEFORE_REBOOT = const(96)


@micropython.viper
def _copy(target: ptr32, source: object, shift: int, missing: int) -> object:
    """Copy `source` from `shift` on. Where it has no value, write `missing`."""
    sign = int(SIGN) << 31
    unset = int(UNSET)
    slots = int(SLOTS)
    for slot in range(slots):
        value = unset
        if source and slot + shift < slots:
            value = (ptr32(source)[slot + shift] ^ sign) - sign
        target[slot] = missing if value == unset else value


class Controller:
    def __init__(
        self,
        config: "dict[str, Any]",
        hardware: "Any",
        store: "Any",
        buffer: "bytearray | None" = None,
        consume: bool = False,
    ) -> None:
        """To save heap, reports are built in `buffer`, and with `consume`, `config` is emptied."""
        self.prefix = "loadstone/%s/" % config["id"]
        self.store = store
        self.volts: int = config["site"]["volts"]
        self.tariff = Tariff(config)
        self.site = Site()
        self.readings: Any = None
        self.guard: Any = None
        self.household: Any = None
        self.capacity: Any = None
        self.steering: Any = None
        self.setpoints: list[Any] = []
        self.devices: list[Any] = []
        self.subscriptions = [self.prefix + "signal"]
        self.uptime_s = self.planned_s = self.left_s = self.known_slots = self.planned_net_w = 0
        self.now_s: int | None = None
        self.slot = UNSET
        # Whether the devices' plans start at the current slot.
        self.planned = False
        # A new plan is moments away, so no device starts on the old one.
        self.pending = True
        self.problem: str | None = None
        self.healthy = True
        self._job: Iterator[None] | None = None
        self._ticked = self._stale = self._renew = self._unsaved = self._save_failed = False
        self._failures = self._boot_s = 0
        self._credit_s = 2 * _SAVE_COST_S

        assemble(self, config, hardware)
        if consume:
            config.clear()
        self.site.allocate()
        self.signal = Signal()
        self.reports = Reports(self, buffer)
        if store:
            self.signal.restore(store)
            store.load(self._sections())

    @seldom
    def _sections(self) -> "dict[str, Any]":
        sections = {each.section: each.saved for each in self.devices}
        sections["tariff"] = self.tariff.saved
        if self.household:
            sections["household"] = self.household.saved
        if self.capacity:
            sections["capacity"] = self.capacity.saved
        return sections

    def reading(self, name: str) -> "int | None":
        return self.readings.get(name, self.uptime_s) if self.readings else None

    def replan(self, save: bool = False) -> None:
        self._stale = self.pending = True
        self._unsaved = self._unsaved or save

    def restart_plan(self) -> None:
        """Give back the heap that a plan under way holds. It starts again from the beginning."""
        if self._job:
            self._job = None
            self.replan()

    def report_error(self, text: str) -> None:
        self.reports.error = text

    def receive(self, topic: str, buffer: bytearray, start: int, end: int, retained: bool) -> None:
        if self.readings and self.readings.accept(
            topic, buffer, start, end, retained, self.uptime_s
        ):
            return
        name = topic[len(self.prefix) :] if topic.startswith(self.prefix) else ""
        try:
            if name == "signal":
                slot = None if self.now_s is None else self.slot
                self.replan(self.signal.accept(buffer, start, end, slot))
                self._renew = True
            elif name == "forecast" and self.household:
                if self.household.accept(buffer, start, end):
                    self.replan()
            elif name.endswith("/set"):
                # A retained command is an old one: it would run again at every reconnect.
                if not retained and end > start:
                    self._command(name, buffer, start, end)
            elif self.steering:
                self.steering.receive(topic, buffer, start, end, retained)
        except ValueError as error:
            self.report_error("%s: %s" % (name or topic, error))

    @seldom
    def _command(self, name: str, buffer: bytearray, start: int, end: int) -> None:
        for index, device in enumerate(self.devices):
            if name == device.name + "/set":
                device.command(commands.parse(buffer, start, end))
                self.attempt(device, device.observe, 0)
                self.reports.sent[index] = None
                self.replan(True)

    def attempt(self, device: "Any", step: "Any", *arguments: int) -> None:
        """Run one device's step. A fault switches that device off, and no other."""
        try:
            step(*arguments)
        except Exception as error:
            device.problem = device.reason = "internal error: " + type(error).__name__
            self.report_error(device.name + ": " + device.reason)
            device.failed = True
            device.power_w = device.held_s = 0
            try:
                device.switch(0)
            except Exception:
                # Only a reboot is left to open the relay.
                self.healthy = False

    def tick(self, uptime_s: int, now_s: "int | None") -> None:
        if not self._ticked:
            self._ticked = True
            self._boot_s = self.uptime_s = uptime_s
        elapsed_s = uptime_s - self.uptime_s
        self.uptime_s = uptime_s
        self.now_s = now_s
        self.left_s = 900 - (now_s or 0) % 900
        if self.capacity:
            self.capacity.observe(elapsed_s)
        if now_s is None:
            self.planned = False
        elif now_s // 900 != self.slot:
            self._enter_slot(now_s // 900)

        for device in self.devices:
            device.failed = False
            self.attempt(device, device.observe, elapsed_s)
        if self.guard:
            self.guard.observe()
        if self.household:
            self.household.observe(elapsed_s)
        self._drive()

        self._credit_s = min(self._credit_s + elapsed_s, 5 * _SAVE_COST_S)
        if self.store and self._unsaved and self._credit_s >= _SAVE_COST_S:
            self._save()

    def _enter_slot(self, slot: int) -> None:
        passed = slot - self.slot
        if passed == 1:
            self.tariff.learn(self.signal.price[0])
            if self.household:
                self.household.learn(self.slot, self.tariff.hours[0])
        if self.capacity:
            self.capacity.close_slot(slot, passed == 1)
        self.slot = slot
        self.signal.advance(slot)
        self.known_slots = self.tariff.fill(self.site, self.signal, slot)
        # The old plan carries on if no new one can be made, unless the clock has jumped.
        self.planned = self.planned and passed == 1 and self._failures < 48
        busy = slot % 4 == 0
        for device in self.devices:
            now_w = device.plan_w[0]
            _copy(device.plan_w, device.plan_w, 1, 0)
            if not self._failures:
                # Hold still for the moment that the new plan takes.
                device.plan_w[0] = now_w
            busy = busy or (device.power_w and device.kind != "battery")
        self._job = None
        self.reports.plans = 0
        self._renew = True
        self.replan(busy and self._credit_s >= 3 * _SAVE_COST_S)

    def _drive(self) -> None:
        if self.now_s is None or not self.known_slots:
            # Just after boot, the time and the retained signal are probably on their way.
            waiting = self.uptime_s - self._boot_s < _BOOT_WAIT_S
            self.pending = waiting or bool(self.now_s is not None and (self._stale or self._job))
        limits = self.signal.limit_w
        limit_w = _PLENTY_W
        if limits and self.now_s is not None and limits[0] != UNSET:
            limit_w = limits[0]
        if self.capacity and self.now_s is not None:
            limit_w = min(limit_w, self.capacity.room_w())
        if self.planned and self.planned_net_w > self.site.limit_w[0]:
            # The plan found no way to keep both the limit and comfort.
            limit_w = max(limit_w, self.planned_net_w)
        if self.guard:
            self.guard.drive(limit_w)
        else:
            device = self.devices[0]
            self.attempt(device, device.drive, _PLENTY_W, limit_w - self.site.base_w[0])

        problem = None
        if self.now_s is None:
            problem = "time is not confirmed"
        elif self._failures:
            problem = "planning failed: using the last plan"
        elif self.guard and self.guard.blind:
            problem = "no meter reading"
        elif not self.known_slots:
            problem = "no prices: using estimates"
        elif self._save_failed:
            problem = "cannot save state"
        self.problem = problem

    def _save(self) -> None:
        self._credit_s -= _SAVE_COST_S
        try:
            sections = self._sections()
            sections.update(self.signal.sections())
            self.store.save(sections)
            self._unsaved = self._save_failed = False
        except (OSError, MemoryError):
            self._save_failed = True

    def fill_limits(self) -> None:
        _copy(self.site.limit_w, self.signal.limit_w, 0, _PLENTY_W)

    @seldom
    def _plan(self) -> "Iterator[None]":
        site = self.site
        self.known_slots = self.tariff.fill(site, self.signal, self.slot)
        site.first_slot_s = self.left_s
        if self.signal.target_w or site.target_w:
            # A copy, since a signal may arrive between two steps.
            site.target_w = site.target_w or integers(SLOTS)
            _copy(site.target_w, self.signal.target_w, 0, UNSET)
        site.weight = self.signal.weight
        if self.household:
            self.household.prepare()
        for device in self.devices:
            device.planner.active = device.saved[0] != _OFF
            try:
                if device.planner.active:
                    device.prepare()
            except Exception as error:
                # This device falls back on its own rules. The others are planned as usual.
                device.planner.active = False
                self.report_error("%s: no plan: %s" % (device.name, type(error).__name__))
        self.fill_limits()
        yield
        if self.steering:
            yield from self.steering.plan()
        else:
            yield from (self.capacity or site).plan()

        for index, device in enumerate(self.devices):
            if device.plan_w != device.planner.plan_w:
                _copy(device.plan_w, device.planner.plan_w, 0, 0)
                self.reports.plans |= 1 << index
        if self._renew or not self.planned:
            self.reports.plans = -1
        self._renew = False
        self.planned = True
        self.planned_s = self.uptime_s
        self.planned_net_w = site.net_w[0]
        self._failures = 0

    def plan_step(self) -> bool:
        """Do one bounded piece of planning. Returns whether there is more to do."""
        if self.now_s is None:
            self._job = None
            return False
        try:
            if self._job is None:
                if not self._stale:
                    return False
                self._stale = False
                self._job = self._plan()
            next(self._job)
            return True
        except StopIteration:
            pass
        except Exception as error:
            self._failures += 1
            self.healthy = self.healthy and self._failures < _FAILURES_BEFORE_REBOOT
            self.report_error("planning failed: " + type(error).__name__)
        self._job = None
        self.pending = False
        self._drive()
        return self._stale

    def next_setpoint(self) -> "tuple[str, str, bool] | None":
        if self._ticked:
            for setpoints in self.setpoints:
                message = setpoints.next_message(self.uptime_s)
                if message:
                    return message
        return None

    def next_report(self) -> "tuple[str, Any, bool] | None":
        return self.reports.next_message() or (self.steering and self.steering.next_message())

    @seldom
    def connected(self) -> None:
        """Publish everything again: the broker may have lost it."""
        self.reports.plans = -1
        for index in range(len(self.reports.sent)):
            self.reports.sent[index] = None
        for setpoints in self.setpoints:
            setpoints.sent_w = None

    def safe_state(self) -> None:
        self.planned = False
        for device in self.devices:
            self.attempt(device, device.switch, 0)
