"""The coordinator: messages and the time in, messages out. It has no I/O and saves nothing."""

from collections import Counter
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field

import numpy as np

from loadstone.units import SLOT_S
from loadstone_tools.errors import UserError
from loadstone_tools.owner.steering import protocol
from loadstone_tools.owner.steering.central import schedule_boilers
from loadstone_tools.owner.steering.members import Members, moved_on
from loadstone_tools.owner.steering.negotiation import Goal, Negotiation
from loadstone_tools.owner.steering.protocol import (
    Bounds,
    Candidate,
    Floats,
    Message,
    Nonsense,
    Target,
)

_REST_S = 60
_REFRESH_SLOTS = 4
_WATCHED_SLOTS = 96
_DRIFT_SHARE = 0.1  # of the planned peak
_LEAST_DRIFT_W = 500
_SAME_PLAN_WH = 500  # a meter moves every profile a little
_SAME_PLAN_W_SLOTS = _SAME_PLAN_WH * 3600 / SLOT_S

_Steps = Generator[list[Message], None, None]


@dataclass(frozen=True)
class Settings:
    group: str
    goal: Goal = Goal()
    central: bool = False
    rounds: int = 30
    timeout_s: float = 10


@dataclass
class Result:
    """One negotiation. `peak_w` is from the profiles that the homes reported after it."""

    start: int
    reason: str
    homes: int = 0
    peak_before_w: int = 0
    peak_w: int = 0
    over_limit_w: int = 0
    rounds: int = 0
    accepted: int = 0
    messages: int = 0
    missed_answers: int = 0
    bound_w: int | None = None
    guarantee_w: int | None = None
    round_peaks_w: list[int] = field(default_factory=list)


class Coordinator:
    """Pass every message to `receive`. Call `step` often, and publish what it returns."""

    def __init__(
        self, settings: Settings, *, warn: Callable[[str], object] = print, seed: int | None = None
    ) -> None:
        self.settings, self._warn = settings, warn
        self.members = Members()
        self.results: list[Result] = []  # the caller may empty it
        self.counts: Counter[str] = Counter()
        self.negotiation: Negotiation | None = None
        self._random = np.random.default_rng(seed)
        # Random, so that an answer meant for an earlier coordinator matches no round of this one.
        self._round = int(self._random.integers(protocol.ROUND_NUMBERS))
        self._now_s = self._ended_s = 0.0
        self._called_slot: int | None = None
        self._slot = self._planned_slot = 0  # where the negotiation and the plan start
        self._planned_w: Floats | None = None
        self._before_w: Floats | None = None  # the load that the homes came with, while steering
        self._steered: set[str] = set()
        self._trials: dict[str, Target] = {}
        self._owing_profile: set[str] = set()
        self._job: _Steps | None = None
        self._news = False

    @property
    def busy(self) -> bool:
        return self._job is not None

    def call_again(self) -> None:
        """After a reconnect: profiles may have been missed."""
        self._called_slot = None

    def receive(self, topic: str, payload: str | bytes, now_s: float) -> None:
        self.counts["received"] += 1
        self.counts["bytes"] += len(payload)
        slot = int(now_s // SLOT_S)
        try:
            home, device, content = protocol.parse(self.settings.group, topic, payload)
            if isinstance(content, Bounds):
                self.members.take_bounds(home, device, content, slot)
            elif isinstance(content, Candidate):
                self._take_candidate(home, content)
            else:
                self._take_profile(home, content, slot)
        except Nonsense as error:
            self.counts["refused"] += 1
            self._warn(f"ignored {topic[:200]!a}: {error}")

    def _take_candidate(self, home: str, candidate: Candidate) -> None:
        if not (self.negotiation and home in self._trials and candidate.round == self._round):
            self.counts["late"] += 1
            return
        target = self._trials.pop(home)
        self.members[home].misses = 0
        if candidate.slot == self._slot and candidate.improvement > 0:
            self.negotiation.offer(home, target, candidate.power_w, candidate.extra_cost)

    def _take_profile(self, home: str, profile: protocol.Profile, slot: int) -> None:
        before_w = self.members.profile_w(home, self._slot) if home in self.members else None
        self.members.take_profile(home, profile, slot)
        self._owing_profile.discard(home)
        self._news = True
        if before_w is None and self._before_w is not None:
            self._before_w += self.members.profile_w(home, self._slot)
        if self.negotiation:
            power_w = self.members.profile_w(home, self._slot)
            changed = before_w is None or np.abs(power_w - before_w).sum() > _SAME_PLAN_W_SLOTS
            # Past the end of the slot every home plans anew, and the negotiation is ending.
            if before_w is None or (changed and profile.slot == self._slot):
                self.negotiation.restart(home, power_w)

    def step(self, now_s: float) -> list[Message]:
        self._now_s = now_s
        if self._job is None:
            if self._called_slot != now_s // SLOT_S:
                self._job = self._call()
            elif self._news and abs(now_s - self._ended_s) >= _REST_S:
                self._news = False
                if reason := self._reason_to_steer():
                    self._job = self._steer(reason)
        messages = next(self._job, None) if self._job else None
        if messages is None:
            self._job = None
            return []
        self.counts["sent"] += len(messages)
        self.counts["bytes"] += sum(len(payload) for _, payload in messages)
        return messages

    def _wait(self, owing: Iterable[str], *, in_full: bool = False) -> _Steps:
        """Until `owing` has emptied, or the deadline. A clock that steps back ends it too."""
        since_s = self._now_s
        while (owing or in_full) and 0 <= self._now_s - since_s < self.settings.timeout_s:
            yield []
        for home in owing:
            self.members[home].misses += 1
            self.counts["missed"] += 1

    def _call(self) -> _Steps:
        """Renew the homes' lease, and ask for their profiles."""
        strangers = self._called_slot is None or not self.members
        self._called_slot = slot = int(self._now_s // SLOT_S)
        self.members.forget_old(slot)
        self._owing_profile = {home for home, member in self.members.items() if member.answers}
        yield [protocol.call(self.settings.group)]
        yield from self._wait(self._owing_profile, in_full=strangers)
        self._news = True
        yield []

    def _reason_to_steer(self) -> str | None:
        if not any(member.answers for member in self.members.values()):
            return None
        if self._planned_w is None:
            return "first plan"
        if self.members.keys() != self._steered:
            return "homes joined or left"
        slot = int(self._now_s // SLOT_S)
        planned_w = moved_on(self._planned_w, slot - self._planned_slot)[:_WATCHED_SLOTS]
        total_w = self.members.total_w(slot)[:_WATCHED_SLOTS]
        limit_w = self.settings.goal.limit_w
        if limit_w is not None and (np.abs(total_w) > np.abs(planned_w).clip(limit_w)).any():
            return "over the limit"
        allowed_w = max(_LEAST_DRIFT_W, _DRIFT_SHARE * np.abs(planned_w).max())
        if np.abs(total_w - planned_w).max() > allowed_w:
            return "load departs from the plan"
        return "hourly" if abs(slot - self._planned_slot) >= _REFRESH_SLOTS else None

    def _steer(self, reason: str) -> _Steps:
        members, before = self.members, self.counts.copy()
        self._slot = slot = int(self._now_s // SLOT_S)
        self._steered = set(members)
        self._before_w = members.total_w(slot)
        result = Result(slot * SLOT_S, reason)
        yield from self._negotiate(result)
        if self.settings.central:
            yield from self._schedule_centrally(result)
        # If the homes did not do as they offered, the next check finds that they depart from it.
        self._planned_slot, self._ended_s, self._news = slot, self._now_s, True
        total_w, counts = members.total_w(slot), self.counts - before
        # Homes that joined meanwhile count before as well as after.
        result.homes, result.peak_before_w = len(members), round(self._before_w.max())
        result.peak_w, self._before_w = round(total_w.max()), None
        if (limit_w := self.settings.goal.limit_w) is not None:
            result.over_limit_w = max(0, round(np.abs(total_w).max() - limit_w))
        result.messages = counts["sent"] + counts["received"]
        result.missed_answers = counts["missed"]
        self.results.append(result)

    def _negotiate(self, result: Result) -> _Steps:
        members, settings = self.members, self.settings
        profiles = {home: members.profile_w(home, self._slot) for home in sorted(members)}
        self.negotiation = negotiation = Negotiation(settings.goal, profiles, self._random)
        while negotiation.rounds < settings.rounds and not negotiation.settled:
            asked = [
                home
                for home, member in sorted(members.items())
                if member.answers and not (settings.central and member.boilers)
            ]
            if not asked or self._now_s // SLOT_S != self._slot:
                break
            self._round = (self._round + 1) % protocol.ROUND_NUMBERS
            self._trials = {home: negotiation.trial(home) for home in asked}
            yield self._targets(self._trials, accepted=False)
            yield from self._wait(self._trials)
            self._trials = {}
            negotiation.choose(closing=3 * negotiation.rounds >= 2 * settings.rounds)
            result.round_peaks_w.append(round(negotiation.total_w.max()))
        self.negotiation, self._planned_w = None, negotiation.total_w
        result.rounds = negotiation.rounds
        yield from self._accept(negotiation.accepted(), result)

    def _schedule_centrally(self, result: Result) -> _Steps:
        members, slot = self.members, self._slot
        boilers = {
            home: member.boilers
            for home, member in members.items()
            if member.boilers and member.answers and member.profile.slot == slot
        }
        if not boilers:
            return
        profiles = {home: members.profile_w(home, slot) for home in boilers}
        try:
            found = schedule_boilers(members.total_w(slot), profiles, boilers)
        except UserError as error:
            self._warn(f"no central schedule: {error}")
            return
        self._planned_w, result.bound_w = found.total_w, round(found.bound_w)
        result.guarantee_w = None if found.guarantee_w is None else round(found.guarantee_w)
        yield from self._accept(found.targets, result)

    def _accept(self, targets: dict[str, Target], result: Result) -> _Steps:
        result.accepted += len(targets)
        self._owing_profile = set(targets)
        yield self._targets(targets, accepted=True)
        yield from self._wait(self._owing_profile)

    def _targets(self, targets: dict[str, Target], *, accepted: bool) -> list[Message]:
        group = self.settings.group
        return [
            protocol.target(group, home, self._slot, self._round, target, accepted=accepted)
            for home, target in targets.items()
        ]

    def settle(self, now_s: float, exchange: Callable[[list[Message]], Iterable[Message]]) -> None:
        """Run until idle, for a simulation: `exchange` delivers messages and returns the answers.

        Time passes only while an answer is missing.
        """
        idle_steps = 0
        while idle_steps < 2:
            messages = self.step(now_s)
            for topic, payload in exchange(messages) if messages else ():
                self.receive(topic, payload, now_s)
            idle_steps = 0 if self.busy else idle_steps + 1
            now_s += self.busy and not messages
