"""Makes the home's plan a bounded step at a time, and hands it to the devices when it is whole."""

from loadstone._packing import cold
from loadstone._viper import const
from loadstone.devices.device import MODE, OFF
from loadstone.messages.reports import EVERY_PLAN
from loadstone.messages.series import shift
from loadstone.units import UNSET

if False:  # typing only
    from loadstone.devices.device import Device
    from loadstone.home.capacity import Capacity
    from loadstone.home.household import Household
    from loadstone.home.now import Now
    from loadstone.home.plan_status import PlanStatus
    from loadstone.home.tariff import Tariff
    from loadstone.messages.forecast import Forecast
    from loadstone.messages.reports import Reports
    from loadstone.messages.signal import Signal
    from loadstone.planning.site import Site
    from loadstone.steering.member import Member
    from loadstone.units import Steps

# After this many failures in a row, the last plan is too old to follow.
_FAILURES_BEFORE_FALLBACK = const(48)


class Replanning:
    def __init__(
        self,
        now: "Now",
        status: "PlanStatus",
        signal: "Signal",
        prices: "Tariff",
        site: "Site",
        devices: "list[Device]",
        reports: "Reports",
    ) -> None:
        self._now = now
        self._status = status
        self._signal = signal
        self._prices = prices
        self._site = site
        self._devices = devices
        self._reports = reports
        self.household: Household | None = None
        self.forecast: Forecast | None = None
        self.capacity: Capacity | None = None
        self.steering: Member | None = None
        self.job: Steps | None = None  # the plan that is under way
        self.failures = 0  # in a row
        self.renew = False  # the prices have changed or moved on, so every plan is sent again

    def enter_slot(self, slot: int) -> None:
        """Learn from the slot that ends, and move every window on."""
        whole = slot - self._now.slot == 1
        if whole:
            self._prices.learn_price(self._signal.price[0])
            if self.household:
                self.household.learn_slot()
        if self.capacity:
            self.capacity.close_slot(slot, whole)
        self._now.slot = slot
        self._signal.advance(slot)
        self._update_prices()
        # The old plan carries on if no new one can be made, unless the clock has jumped.
        if not whole or self.failures >= _FAILURES_BEFORE_FALLBACK:
            self._status.planned = False
        for device in self._devices:
            now_w = device.plan_w[0]
            shift(device.plan_w, 1, 0)
            if not self.failures:
                device.plan_w[0] = now_w  # It holds still for the moment that the new plan takes.
        self.job = None
        self._reports.plans = 0
        self.renew = True

    def step(self) -> bool:
        """Go on with the plan, or begin one. False once it is finished, or has failed."""
        try:
            if self.job is None:
                self._status.stale = False
                self.job = self._plan()
            next(self.job)
            return True
        except StopIteration:
            pass
        except Exception as error:
            self.failures += 1
            self._reports.error = "planning failed: " + type(error).__name__
        self.job = None
        self._status.pending = False
        return False

    def fill_limits(self) -> None:
        """The site reads the signal's own columns, but a capacity tariff changes its limits."""
        limit_w = self._signal.limit_w or self._signal.spare[0]
        if self.capacity:
            self._site.limit_w[:] = limit_w
        else:
            self._site.limit_w = limit_w

    def _update_prices(self) -> None:
        signal = self._signal
        self._prices.reprice(signal.price, signal.export_price, signal.target_w)

    def _plan(self) -> "Steps":
        self._prepare_site()
        self._prepare_devices()
        yield
        plan_site = (self.capacity or self._site).plan
        yield from self.steering.plan(self._signal, plan_site) if self.steering else plan_site()
        self._adopt()

    @cold
    def _prepare_site(self) -> None:
        site, signal = self._site, self._signal
        self._update_prices()
        site.first_slot_s = self._now.left_s
        site.target_w = signal.target_w
        site.weight = signal.weight
        if self.household and self.forecast:
            self.forecast.advance(self._now.slot)
            self.household.prepare(site, self.forecast.load_w, self.forecast.solar_w)
        self.fill_limits()

    @cold
    def _prepare_devices(self) -> None:
        for device in self._devices:
            self._prepare(device)

    def _prepare(self, device: "Device") -> None:
        device.planner.active = device.saved[MODE] != OFF
        try:
            if device.planner.active:
                device.prepare()
        except Exception as error:
            # This device falls back on its own rules. The others are planned as usual.
            device.planner.active = False
            self._reports.error = "%s: no plan: %s" % (device.name, type(error).__name__)

    @cold
    def _adopt(self) -> None:
        site, status = self._site, self._status
        for index, device in enumerate(self._devices):
            if device.plan_w != device.planner.plan_w:
                device.plan_w[:] = device.planner.plan_w
                self._reports.plans |= 1 << index
        if self.renew or not status.planned:
            self._reports.plans = EVERY_PLAN
        self.renew = False
        self.failures = 0
        status.planned = True
        status.made_s = self._now.uptime_s
        status.net_w = site.net_w[0]
        status.over_limit = UNSET != site.limit_w[0] < site.net_w[0]
        status.has_target = site.target_w is not None and site.target_w[0] != UNSET
