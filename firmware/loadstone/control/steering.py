"""A home's side of neighbourhood steering. The protocol is in docs/reference/neighbourhood.md."""

from binascii import crc32

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.control import scan
from loadstone.control.signal import Series
from loadstone.units import EPOCH_UNIX_S, SLOTS, UNSET, integers

if False:  # typing only
    from collections.abc import Iterator
    from typing import Any

# A coordinator calls every quarter-hour, so this outlasts one lost call.
_LEASE_S = const(2000)


class Steering(Series):
    """`target_w` is in force while `weight` is not 0. `trial_w` is replaced by its answer."""

    columns = ("target_w", "trial_w")
    sharing: "Any" = None
    # The round and weight of a trial that waits, and the fields of an answer that waits.
    trial: "Any" = None
    answer: "Any" = None
    weight = heard_s = checksum = 0
    # Whether the site holds the plan in force, and whether the coordinator lacks it.
    settled = unsent = False

    def __init__(self, home: "Any", prefix: str) -> None:
        self.home = home
        self.prefix = prefix
        self.target_w = integers(SLOTS, UNSET)
        self.trial_w = integers(SLOTS, UNSET)
        home.site.target_w = integers(SLOTS, UNSET)

    @seldom
    def receive(self, topic: str, buffer: "Any", start: int, end: int, retained: bool) -> None:
        home = self.home
        # A retained message does not show that its coordinator is still there.
        if retained or home.now_s is None or topic not in home.subscriptions:
            return
        found = self._members(buffer, start, end, "version", "round", "weight")
        if found is None:
            return
        if scan.text(found.get("version", b"0")) != "1":
            raise ValueError("version: must be 1")
        if topic.startswith(self.prefix):
            if ("target_w" in found) == ("trial_w" in found):
                raise ValueError("needs either target_w or trial_w")
            number = scan.fixed(found.get("round", b""), "round", 0, 1000000000)
            weight = scan.fixed(found.get("weight", b""), "weight", 5, 10)
            rule = (0, -100000, 100000, "from -100000 to 100000")
            self.settled = self.settled and self.slot == home.slot
            self._replace(found, home.slot, (rule, rule), False)
            self.answer = None
            if "trial_w" in found:
                self.trial = number, weight
            else:
                self.weight = weight
                self.settled = False
                self.checksum = -1
            home.replan()
        else:
            self.unsent = True
        self.heard_s = home.uptime_s

    def _plan_for(self, target_w: "Any", weight: int) -> "Iterator[None]":
        """Aim the site now, and plan when the result is iterated."""
        home = self.home
        # A copy, since a message may arrive between two steps.
        home.site.target_w[:] = target_w
        home.site.weight = weight
        return (home.capacity or home.site).plan()

    def _plan_in_force(self) -> "Iterator[None]":
        signal = self.home.signal
        if self.weight:
            return self._plan_for(self.target_w, self.weight)
        for slot in range(SLOTS):
            self.target_w[slot] = UNSET
        return self._plan_for(signal.target_w or self.target_w, signal.weight)

    def _own_cost(self) -> int:
        self.home.site.weight = 0
        return self.home.site.cost()

    @seldom
    def plan(self) -> "Iterator[None]":
        """Answer a waiting trial, then make the plan in force. Only that one reaches a device."""
        home = self.home
        site = home.site
        if self.slot != home.slot:
            self.advance(home.slot)
            self.settled, self.answer = False, None
        settled, self.settled = self.settled, False
        if self.sharing:
            self.sharing.index = 0
        if home.uptime_s - self.heard_s > _LEASE_S:
            self.weight = 0
        # Taken now, so that a trial that fails is not tried again. A newer one replaces it.
        trial, self.trial = self.trial, None
        if trial:
            # Devices hold still while the planners hold a trial's figures.
            home.pending = True
            if not settled:
                yield from self._plan_in_force()
            job = self._plan_for(self.trial_w, trial[1])
            improvement = site.cost()
            yield from job
            improvement -= site.cost()
            cost = self._own_cost()
            if not self.trial:
                self.trial_w[:] = site.net_w
        before, self.checksum = self.checksum, 0
        yield from self._plan_in_force()
        if trial and not self.trial:
            self.answer = '"round":%d,"improvement":%d,"extra_cost":%d' % (
                trial[0],
                improvement,
                cost - self._own_cost(),
            )
        # A target that came meanwhile has asked for another plan, so this one is not reported.
        if not self.checksum:
            self.checksum = crc32(site.net_w) >> 2
            self.unsent = self.unsent or self.checksum != before
            self.settled = True

    def next_message(self) -> "tuple[str, Any, bool] | None":
        if self.answer or (self.unsent and self.settled and not self.home.pending):
            return self._message()
        return None

    @seldom
    def _message(self) -> "tuple[str, Any, bool]":
        if self.answer:
            topic, fields, power_w = "candidate", self.answer, self.trial_w
            self.answer = None
        else:
            if self.sharing and (message := self.sharing.next_message()):
                return message
            self.unsent = False
            topic, power_w = "profile", self.home.site.net_w
            fields = '"steered":' + ("true" if self.weight else "false")
        head = '{"version":1,"start":%d,%s,"power_w":[' % (self.slot * 900 + EPOCH_UNIX_S, fields)
        return self.prefix + topic, self.home.reports.series(head, power_w), False
