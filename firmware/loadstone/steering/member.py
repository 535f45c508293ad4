"""A home's side of neighbourhood steering. The manual's page on that has the protocol."""

from binascii import crc32

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.messages.numbers import fixed
from loadstone.messages.series import SIGNED_POWER_RULE, Series, shift, single
from loadstone.messages.signal import MOST_WEIGHT, PRICE_DECIMALS
from loadstone.messages.values import text
from loadstone.units import EPOCH_UNIX_S, SLOT_S, SLOTS, UNSET, integers

if False:  # typing only
    from collections.abc import Callable

    from loadstone.home.now import Now
    from loadstone.home.plan_status import PlanStatus
    from loadstone.messages.series import Message
    from loadstone.messages.signal import Signal
    from loadstone.messages.writer import Report, Writer
    from loadstone.planning.site import Site
    from loadstone.steering.bounds import Sharing
    from loadstone.units import Integers, Steps

# A coordinator calls every quarter-hour, so this outlasts one lost call.
_LEASE_S = const(2000)
_LAST_ROUND = const(1000000000)
# In place of the checksum of the last profile.
_PLANNING = const(0)
_NEW_TARGET = const(-1)


class Member(Series):
    """`target_w` is in force while `weight` is not 0. `trial_w` is replaced by its answer."""

    columns = ("target_w", "trial_w")

    def __init__(
        self, prefix: str, writer: "Writer", now: "Now", status: "PlanStatus", site: "Site"
    ) -> None:
        self._prefix = prefix
        self._writer = writer
        self._now = now
        self._status = status
        self._site = site
        self.sharing: Sharing | None = None
        self.target_w = integers(SLOTS, UNSET)
        self.trial_w = integers(SLOTS, UNSET)
        self._trial: tuple[int, int] | None = None  # the round and weight of one that waits
        self._answer: str | None = None  # the members of one that waits
        self._weight = self._heard_s = self._checksum = 0
        self._settled = False  # the site holds the plan in force
        self._unsent = False  # the coordinator lacks that plan

    @seldom
    def receive(self, topic: str, message: "Message", start: int, end: int) -> None:
        """Take a call, or a message on this home's own topic."""
        found = self._members(message, start, end, "version", "round", "weight")
        if found is None:
            return
        if text(single(found.get("version", b"0"))) != "1":
            raise ValueError("version: must be 1")
        if topic.startswith(self._prefix):
            if ("target_w" in found) == ("trial_w" in found):
                raise ValueError("needs either target_w or trial_w")
            number = fixed(single(found.get("round")), "round", 0, _LAST_ROUND)
            weight = fixed(single(found.get("weight")), "weight", PRICE_DECIMALS, MOST_WEIGHT)
            self._settled = self._settled and self.slot == self._now.slot
            self._replace(found, self._now.slot, (SIGNED_POWER_RULE,) * 2, False)
            self._answer = None
            if "trial_w" in found:
                self._trial = number, weight
            else:
                self._weight = weight
                self._settled = False
                self._checksum = _NEW_TARGET
            self._status.replan()
        else:
            self._unsent = True
        self._heard_s = self._now.uptime_s

    def _aim(self, target_w: "Integers", weight: int) -> None:
        self._site.target_w = target_w
        self._site.weight = weight

    def _aim_in_force(self, signal: "Signal") -> None:
        if self._weight:
            self._aim(self.target_w, self._weight)
        else:
            shift(self.target_w, SLOTS, UNSET)
            self._aim(signal.target_w or self.target_w, signal.weight)

    def _own_cost(self) -> int:
        self._site.weight = 0
        return self._site.cost()

    @seldom
    def plan(self, signal: "Signal", plan_site: "Callable[[], Steps]") -> "Steps":
        """Answer a waiting trial, then make the plan in force. Only that one reaches a device."""
        site = self._site
        if self.slot != self._now.slot:
            self.advance(self._now.slot)
            self._settled, self._answer = False, None
        settled, self._settled = self._settled, False
        if self.sharing:
            self.sharing.index = 0
        if self._now.uptime_s - self._heard_s > _LEASE_S:
            self._weight = 0
        # Taken now, so that a trial that fails is not tried again. A newer one replaces it.
        trial, self._trial = self._trial, None
        if trial:
            number, weight = trial
            # Devices hold still while the planners hold a trial's figures.
            self._status.pending = True
            if not settled:
                self._aim_in_force(signal)
                yield from plan_site()
            self._aim(self.trial_w, weight)
            improvement = site.cost()
            yield from plan_site()
            improvement -= site.cost()
            cost = self._own_cost()
            if not self._trial:
                self.trial_w[:] = site.net_w
        before, self._checksum = self._checksum, _PLANNING
        self._aim_in_force(signal)
        yield from plan_site()
        if trial and not self._trial:
            figures = number, improvement, cost - self._own_cost()
            self._answer = '"round":%d,"improvement":%d,"extra_cost":%d' % figures
        # A target that came meanwhile has asked for another plan, so this one is not reported.
        if self._checksum == _PLANNING:
            self._checksum = crc32(site.net_w) >> 2
            self._unsent = self._unsent or self._checksum != before
            self._settled = True

    def next_message(self) -> "Report | None":
        if self._answer or (self._unsent and self._settled and not self._status.pending):
            return self._message()
        return None

    @seldom
    def _message(self) -> "Report":
        unix_s = self.slot * SLOT_S + EPOCH_UNIX_S
        if self._answer:
            topic, fields, power_w = "candidate", self._answer, self.trial_w
            self._answer = None
        else:
            if self.sharing and (message := self.sharing.next_message(unix_s)):
                return message
            self._unsent = False
            topic, power_w = "profile", self._site.net_w
            fields = '"steered":' + ("true" if self._weight else "false")
        head = '{"version":1,"start":%d,%s,"power_w":[' % (unix_s, fields)
        return self._prefix + topic, self._writer.series(head, power_w), False
