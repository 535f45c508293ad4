"""Forecasts the household's load and solar power: received, or learned from the meter."""

from loadstone._packing import cold, seldom
from loadstone._viper import SIGN, const, micropython, ptr8, ptr32
from loadstone.home.now import WEEKEND
from loadstone.units import SLOT_S, SLOTS, SLOTS_A_DAY, SLOTS_AN_HOUR, UNSET, integers

if False:  # typing only
    from loadstone._viper import object
    from loadstone.home.now import Now
    from loadstone.home.plan_status import PlanStatus
    from loadstone.home.reading import Reading
    from loadstone.home.solar_bias import SolarBias
    from loadstone.planning.site import Site
    from loadstone.units import Integers

# Places in `saved`: load by local hour (weekday, then weekend), then solar by UTC hour.
_SOLAR = const(48)
_SLOTS_SEEN = const(72)

_MOST_SOLAR_W = const(100000)
_SMOOTH_OVER_S = const(60)
# A load this far from the plan's gets a new plan, but at most once a minute.
_SURPRISE_W = const(1000)
_REPLAN_AFTER_S = const(60)
# A slot counts for 1 / weight of its hour. That grows from 2, so learning is fast at first, and
# then spans about two weeks for load and one for sun.
_MOST_DAYS_SEEN = const(20)
_SLOTS_A_WEIGHT = const(32)
_HEAVIEST_SOLAR = const(28)
_WEEKEND_APART_FROM = const(20)  # below this weight, each day teaches weekdays and weekends
# Today's departure from the usual is a mean over this many slots, and fades over these.
_TODAY_SLOTS = const(8)
_LOAD_FADES_SLOTS = const(16)
_SUN_FADES_SLOTS = const(40)
# The load of the last day or so beyond the usual, as in a holiday, is expected to last.
_LATELY_SLOTS = const(96)
# Today's sun beside the usual, in 256ths. Dusk is added to both, so that it says nothing.
_USUAL_SUN = const(256)
_MOST_SUN = const(640)
_DUSK_W = const(400)


class Household:
    def __init__(self, base_w: int, now: "Now", status: "PlanStatus", solar: "Reading") -> None:
        self._now = now
        self._status = status
        self._solar = solar
        self.saved = integers(_SLOTS_SEEN + 1)
        for hour in range(_SOLAR):
            self.saved[hour] = base_w
        self._load_ws = self._solar_ws = self._watched_s = 0
        # The grid power without our devices: lately, and as the plan in force took it to be.
        self.live_w: int | None = None
        self.planned_w = 0
        self._solar_w = 0
        self._lately_w = 0  # the sum over _LATELY_SLOTS of the load beyond the usual
        self._extra_w = 0  # today's load beyond that
        self._sun = _USUAL_SUN
        self._sun_w = self._usual_sun_w = 0
        self.bias: SolarBias | None = None
        self._forecast_w = UNSET  # the corrected solar forecast for the present slot

    def observe(self, elapsed_s: int, other_w: "int | None") -> None:
        """`other_w` is the measured grid power without our devices."""
        if other_w is None:
            self.live_w = None
            return
        self._solar_w = solar_w = min(abs(self._solar.get() or 0), _MOST_SOLAR_W)
        elapsed_s = min(elapsed_s, SLOT_S)
        if self._watched_s < SLOT_S:
            self._load_ws += (other_w + solar_w) * elapsed_s
            self._solar_ws += solar_w * elapsed_s
            self._watched_s += elapsed_s
        live_w = other_w if self.live_w is None else self.live_w
        live_w += (other_w - live_w) * min(elapsed_s, _SMOOTH_OVER_S) // _SMOOTH_OVER_S
        self.live_w = live_w
        if abs(live_w - self.planned_w) > _SURPRISE_W:
            if self._now.uptime_s - self._status.made_s >= _REPLAN_AFTER_S:
                self._status.replan()

    def learn_slot(self) -> None:
        """Take in the slot that is ending, if at least half of it was measured."""
        saved = self.saved
        if self._watched_s >= SLOT_S // 2:
            saved[_SLOTS_SEEN] = min(saved[_SLOTS_SEEN] + 1, _MOST_DAYS_SEEN * SLOTS_A_DAY)
            weight = 2 + saved[_SLOTS_SEEN] // _SLOTS_A_WEIGHT
            solar_weight = min(weight, _HEAVIEST_SOLAR)
            if self.bias:
                self.bias.learn(solar_weight if self._solar.exists() else weight)
            self._learn_load(self._load_ws // self._watched_s, weight)
            self._learn_sun(self._solar_ws // self._watched_s, solar_weight)
        self._load_ws = self._solar_ws = self._watched_s = 0

    def usual_sun_w(self, ahead: int) -> int:
        """So many slots from now. Without a solar reading, it shows only as an export."""
        if self._solar.exists():
            return self.saved[_SOLAR + (self._now.slot + ahead) // SLOTS_AN_HOUR % 24]
        return max(0, -self.saved[self._now.hours[ahead]])

    def _learn_load(self, load_w: int, weight: int) -> None:
        saved = self.saved
        hour = self._now.hours[0]
        beyond_w = load_w - saved[hour] - self._lately_w // _LATELY_SLOTS
        if self._forecast_w != UNSET and not self._solar.exists():
            beyond_w += self._forecast_w  # That much was foreseen.
        self._extra_w += (beyond_w - self._extra_w) // _TODAY_SLOTS
        saved[hour] += (load_w - saved[hour] + weight // 2) // weight
        if weight < _WEEKEND_APART_FROM:
            saved[(hour + WEEKEND) % _SOLAR] = saved[hour]
        else:
            self._lately_w += beyond_w  # Until now, the hours themselves kept up.

    def _learn_sun(self, solar_w: int, weight: int) -> None:
        saved = self.saved
        place = _SOLAR + self._now.slot // SLOTS_AN_HOUR % 24
        expected_w = saved[place]
        if self._forecast_w != UNSET and self._solar.exists():
            expected_w = self._forecast_w
        self._sun_w += solar_w - self._sun_w // _TODAY_SLOTS
        self._usual_sun_w += expected_w - self._usual_sun_w // _TODAY_SLOTS
        sun = (self._sun_w + _DUSK_W) * _USUAL_SUN // (self._usual_sun_w + _DUSK_W)
        self._sun = min(sun, _MOST_SUN)
        saved[place] += (solar_w - saved[place] + weight // 2) // weight

    @seldom
    def prepare(self, site: "Site", load_w: "Integers | None", solar_w: "Integers | None") -> None:
        """Fill the site's base load. A received forecast replaces what was learned."""
        if solar_w and self.bias:
            # The plan that follows fills `net_w` anew.
            self.bias.correct(solar_w, site.net_w)
            solar_w = site.net_w
            self._forecast_w = solar_w[0]
        self._fill_base(site, load_w, solar_w, UNSET if self.live_w is None else self.live_w)
        self.planned_w = site.base_w[0]
        if site.solar_w and self.live_w is not None:
            site.solar_w[0] = self._solar_w

    @cold
    @micropython.viper
    def _fill_base(self, site: object, load_feed: object, solar_feed: object, live_w: int) -> int:
        sign = int(SIGN) << 31
        unset = int(UNSET)
        saved = ptr32(self.saved)
        hours = ptr8(self._now.hours)
        first_slot = int(self._now.slot)
        base = ptr32(site.base_w)
        curtailable = site.solar_w
        extra_w = int(self._extra_w)
        lately_w = int(self._lately_w) // _LATELY_SLOTS
        extra_sun = (int(self._sun) - _USUAL_SUN) << 8
        surprise_w = 0
        for slot in range(int(SLOTS)):
            load_w = (saved[hours[slot]] ^ sign) - sign
            # A busy or a quiet day stays so for some hours, but no home uses nothing.
            more_w = lately_w + extra_w
            load_w += more_w if more_w > 0 - load_w // 2 or load_w < 0 else 0 - load_w // 2
            extra_w -= (
                extra_w + (_LOAD_FADES_SLOTS - 1 if extra_w > 0 else 0)
            ) // _LOAD_FADES_SLOTS
            solar_w = saved[_SOLAR + (first_slot + slot) // int(SLOTS_AN_HOUR) % 24]
            if load_feed:
                if (ptr32(load_feed)[slot] ^ sign) - sign != unset:
                    load_w = ptr32(load_feed)[slot]
            if solar_feed:
                if (ptr32(solar_feed)[slot] ^ sign) - sign != unset:
                    solar_w = (ptr32(solar_feed)[slot] ^ sign) - sign
            solar_w = solar_w * (_USUAL_SUN + (extra_sun >> 8)) >> 8
            extra_sun -= extra_sun // _SUN_FADES_SLOTS
            if slot == 0 and live_w != unset:
                surprise_w = live_w - load_w + solar_w
            base[slot] = load_w - solar_w + surprise_w
            surprise_w = surprise_w // 2 if surprise_w != -1 else 0
            if curtailable:
                ptr32(curtailable)[slot] = solar_w if solar_w > 0 else 0
        return 0
