"""The control loop: readings and signal in, plans and relays out. It has no I/O and no clock.

Each tick goes one way: what each device is really doing, what it asks for, what the guard allows,
then its relay or setpoint, and last the reports.
"""

from loadstone._packing import cold, seldom
from loadstone._viper import const
from loadstone.control.assemble import Assembly
from loadstone.control.obeying import end_absence, obey
from loadstone.control.saving import Saving
from loadstone.devices.everyday import count_energy, restore
from loadstone.devices.room import Room
from loadstone.units import PLENTY_W, SLOT_S, SLOTS_AN_HOUR, UNSET

if False:  # typing only
    from collections.abc import Callable
    from typing import TypeVar

    from loadstone.configuration import Config
    from loadstone.control.guard import Guard
    from loadstone.control.store import Store
    from loadstone.devices.device import Device
    from loadstone.devices.pins import Hardware
    from loadstone.messages.series import Message
    from loadstone.messages.values import Bytes
    from loadstone.messages.writer import Report

    Argument = TypeVar("Argument")

# Just after boot, the time and the retained signal are probably on their way.
_BOOT_WAIT_S = const(30)
_FAILURES_BEFORE_REBOOT = const(96)


class Controller:
    def __init__(
        self,
        config: "Config",
        hardware: "Hardware",
        store: "Store | None",
        buffer: "bytearray | None" = None,
        consume: bool = False,
    ) -> None:
        """To save heap, reports are built in `buffer`, and with `consume`, `config` is emptied."""
        parts = Assembly(config, hardware, buffer, consume)
        parts.site.allocate()
        self.prefix = parts.prefix
        self.subscriptions = parts.subscriptions
        self.now = parts.now
        self.status = parts.status
        self.site = parts.site
        self.signal = parts.signal
        self.prices = parts.prices
        self.devices = parts.devices
        self.readings = parts.readings
        self.guard = parts.guard
        self.curtailment = parts.curtailment
        self.setpoints = parts.setpoints
        self.reports = parts.reports
        self.replanning = parts.replanning
        self.saving = Saving(store, parts.status, parts.signal, parts.sections)
        for device in self.devices:
            restore(device)
        self._room = Room()
        self._boot_s: int | None = None  # the uptime at the first tick
        self.price_problem: str | None = None  # of a board that fetches its own
        self.healthy = True  # if not, only a reboot helps

    def report_error(self, text: str) -> None:
        self.reports.error = text

    def receive(self, topic: str, buffer: "Message", start: int, end: int, retained: bool) -> None:
        """Only a signal or a forecast may come in a Spool."""
        in_place: Bytes = buffer  # type: ignore[assignment]
        if self.readings and topic in self.readings.rules:
            self.readings.accept(topic, in_place, start, end, retained)
            return
        replanning = self.replanning
        name = topic[len(self.prefix) :] if topic.startswith(self.prefix) else ""
        try:
            if name == "signal":
                self.status.replan(self.signal.accept(buffer, start, end, self.now.known_slot()))
                replanning.renew = True
            elif name == "forecast" and replanning.forecast:
                if replanning.forecast.accept(buffer, start, end, self.now.known_slot()):
                    self.status.replan()
            elif retained:
                # A command would run again at every reconnect, and a coordinator may be long gone.
                pass
            elif name.endswith("/set"):
                if end > start:
                    self._command(name, in_place, start, end)
            elif replanning.steering and topic in self.subscriptions:
                if self.now.time_s is not None:
                    replanning.steering.receive(topic, buffer, start, end)
        except ValueError as error:
            self.report_error("%s: %s" % (name or topic, error))

    @seldom
    def _command(self, name: str, buffer: "Bytes", start: int, end: int) -> None:
        for index, device in enumerate(self.devices):
            if name == device.name + "/set":
                if obey(device, buffer, start, end):
                    self.saving.grant_a_save(self.now.uptime_s)
                    self.restart_plan()  # Its problem has changed under it.
                self._attempt(device, device.observe, 0)
                self.reports.forget(index)
                self.status.replan(True)
                return
        names = ", ".join([device.name for device in self.devices])
        raise ValueError("unknown device; allowed are " + names)

    def tick(self, uptime_s: int, now_s: "int | None") -> None:
        now = self.now
        if self._boot_s is None:
            self._boot_s = now.uptime_s = uptime_s
        elapsed_s = uptime_s - now.uptime_s
        now.set(uptime_s, now_s)
        if self.replanning.capacity and self.guard:
            grid_w = self.reports.grid_w
            self.replanning.capacity.observe(
                elapsed_s, self.guard.net_w if grid_w is None else grid_w
            )
        if now_s is None:
            self.status.planned = False
        elif now_s // SLOT_S != now.slot:
            try:
                self._enter_slot(now_s // SLOT_S)
            except MemoryError:
                self.status.planned = False  # The next tick tries again.
        self._observe(elapsed_s)
        self._drive()
        self.saving.tick(elapsed_s)

    @cold
    def _enter_slot(self, slot: int) -> None:
        self.replanning.enter_slot(slot)
        # Progress is saved hourly, and while a device has some to lose.
        save = slot % SLOTS_AN_HOUR == 0
        for device in self.devices:
            save = save or (device.power_w != 0 and not device.balances)
        self.status.replan(save and self.saving.has_credit_to_spare())

    def _observe(self, elapsed_s: int) -> None:
        for device in self.devices:
            device.failed = False
            end_absence(device, self.now.time_s)
            try:
                device.observe(elapsed_s)
            except Exception as error:
                self._switch_off(device, error)
            count_energy(device, elapsed_s)
        other_w = None
        if self.guard:
            self.guard.observe()
            if self.guard.meter:
                self.reports.grid_w = self.guard.meter.grid_w
                other_w = self.guard.meter.household_w()
        if self.replanning.household:
            self.replanning.household.observe(elapsed_s, other_w)

    def _drive(self) -> None:
        status = self.status
        if self.now.time_s is None or not self.prices.known_slots:
            waiting = self.now.uptime_s - (self._boot_s or 0) < _BOOT_WAIT_S
            planning = self.now.time_s is not None and (status.stale or self.replanning.job)
            status.pending = waiting or bool(planning)
        room = self._room
        if self.replanning.household and not self.devices[-1].balances:
            room.planned_household_w = self.replanning.household.planned_w
            room.household_w = self.replanning.household.live_w
        if self.guard:
            self._drive_guarded(self.guard, room)
        else:
            room.limit_w = self._limit_w() - self.site.base_w[0]
            self._attempt(self.devices[0], self.devices[0].drive, room)
        self.reports.problem = self._problem()

    def _drive_guarded(self, guard: "Guard", room: Room) -> None:
        guard.begin(room, self._limit_w())
        for load in guard.loads:
            guard.allow(load, room)
            try:
                load.device.drive(room)
            except Exception as error:
                self._switch_off(load.device, error)
            guard.book(load)
        if self.curtailment:
            self.curtailment.drive(None if room.blind else guard.net_w)

    def _limit_w(self) -> int:
        """The most that the home should import now."""
        limit_w = PLENTY_W
        if self.now.time_s is not None:
            if self.signal.limit_w and self.signal.limit_w[0] != UNSET:
                limit_w = self.signal.limit_w[0]
            if self.replanning.capacity:
                limit_w = min(limit_w, self.replanning.capacity.room_w())
        if self.status.planned and self.status.over_limit:
            # The plan found no way to keep both the limit and comfort.
            return max(limit_w, self.status.net_w)
        return limit_w

    def _problem(self) -> "str | None":
        problem = None
        if self.now.time_s is None:
            problem = "time is not confirmed"
        elif self.replanning.failures:
            problem = "planning failed: using the last plan"
        elif self.guard and self.guard.meter and self.guard.meter.check.problem:
            problem = self.guard.meter.check.problem
        elif self._room.blind:
            problem = "no meter reading"
        elif self.price_problem or not self.prices.known_slots:
            problem = self.price_problem or "no prices: using estimates"
        elif self.saving.failed:
            problem = "cannot save state"
        return problem

    def _attempt(
        self, device: "Device", step: "Callable[[Argument], None]", argument: "Argument"
    ) -> None:
        """The loops of a tick spell this out, to save a call for each device."""
        try:
            step(argument)
        except Exception as error:
            self._switch_off(device, error)

    def _switch_off(self, device: "Device", error: Exception) -> None:
        """A fault in one device's step stops that device, and no other."""
        device.problem = device.reason = "internal error: " + type(error).__name__
        self.report_error(device.name + ": " + device.reason)
        device.failed = True
        device.power_w = device.held_s = 0
        try:
            device.switch(0)
        except Exception:
            self.healthy = False

    def plan_step(self) -> bool:
        """Do one bounded piece of planning. Returns whether there is more to do."""
        replanning = self.replanning
        if self.now.time_s is None:
            replanning.job = None
            return False
        if not (replanning.job or self.status.stale):
            return False
        if replanning.step():
            return True
        self.healthy = self.healthy and replanning.failures < _FAILURES_BEFORE_REBOOT
        self._drive()
        return self.status.stale

    def restart_plan(self) -> None:
        """Give back the heap that a plan under way holds. It starts again from the beginning."""
        if self.replanning.job:
            self.replanning.job = None
            self.status.replan()

    def next_setpoint(self) -> "tuple[str, str, bool] | None":
        if self._boot_s is not None:
            grid_w = self.guard.net_w if self.guard else 0
            for setpoints in self.setpoints:
                if message := setpoints.next_message(self.now.uptime_s, grid_w):
                    return message
        return None

    def next_report(self) -> "Report | None":
        steering = self.replanning.steering
        return self.reports.next_message() or (steering.next_message() if steering else None)

    @seldom
    def connected(self) -> None:
        """Publish everything again: the broker may have lost it."""
        self.reports.forget_all()
        for setpoints in self.setpoints:
            setpoints.forget()

    def safe_state(self) -> None:
        self.status.planned = False
        for device in self.devices:
            self._attempt(device, device.switch, 0)
