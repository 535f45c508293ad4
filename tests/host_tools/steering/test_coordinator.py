"""The coordinator against homes that behave, and homes that do not."""

import json
from itertools import product

import numpy as np
import pytest

from loadstone.units import SLOTS
from loadstone_tools.owner.steering import members, protocol
from loadstone_tools.owner.steering.coordinator import Coordinator, Settings
from loadstone_tools.owner.steering.negotiation import Goal, Negotiation
from loadstone_tools.owner.steering.service import rationed
from loadstone_tools.simulator.street.crowd import StandIn

NOW_S = 1_800_000_000
ROOT = "loadstone-steering/street/"


class Street:
    def __init__(self, homes=20, **goal):
        self.homes = {f"home{n}": StandIn("street", n) for n in range(homes)}
        self.now_s, self.warnings, self.silent, self.sent = NOW_S, [], set(), []
        self.settings = Settings("street", Goal(**goal))
        self.restart()

    def restart(self, seed=0):
        self.coordinator = Coordinator(self.settings, warn=self.warnings.append, seed=seed)

    def exchange(self, messages):
        self.sent += messages
        return [
            home.answer(payload, self.now_s)
            for topic, payload in messages
            for name, home in self.homes.items()
            if name not in self.silent and topic.split("/")[2] in ("call", name)
        ]

    def settle(self, after_s=0, exchange=None):
        self.now_s += after_s
        self.coordinator.results.clear()
        self.coordinator.settle(self.now_s, exchange or self.exchange)
        return next(iter(self.coordinator.results), None)

    def report(self, name):
        self.coordinator.receive(*self.homes[name].answer("{}", self.now_s), self.now_s)

    def peak_w(self):
        return sum(home.power_w for home in self.homes.values()).max()


def profile(**changes):
    return json.dumps({"version": 1, "start": NOW_S, "power_w": [100] * SLOTS} | changes)


def test_rounds_do_not_grow_with_the_number_of_homes():
    def rounds_to_halve(homes):
        result = Street(homes, lowest_peak=True).settle()
        assert result.accepted > homes / 2
        return [peak_w < result.peak_before_w / 2 for peak_w in result.round_peaks_w].index(True)

    assert rounds_to_halve(120) <= rounds_to_halve(15) + 1 <= 6


def test_the_choice_matches_brute_force_and_refuses_a_herd():
    first, second = np.eye(SLOTS)[:2] * 4000
    negotiation = Negotiation(
        Goal(weight=1), dict.fromkeys("abcd", first), np.random.default_rng(0)
    )
    extra = dict(zip("abcd", (0.1, 5, 0.1, 0.1), strict=True))
    for home in "abcd":
        negotiation.offer(home, negotiation.trial(home), second, extra[home])
    negotiation.choose()

    def cost(moved):
        load_kw = np.array([4 - len(moved), len(moved)]) * 4
        return sum(extra[home] for home in moved) + (load_kw**2).sum() / 4 / 4

    subsets = [[h for h, x in zip("abcd", p, strict=True) if x] for p in product((0, 1), repeat=4)]
    assert cost(negotiation.accepted()) == pytest.approx(min(map(cost, subsets)))
    assert len(negotiation.accepted()) == 2


def test_the_weight_trades_price_against_flatness():
    peaks_w = [Street(weight=weight).settle().peak_w for weight in (0, 0.005, 0.05)]
    assert peaks_w[0] == Street().peak_w()
    assert peaks_w[0] > 1.1 * peaks_w[1] > 1.3 * peaks_w[2]


def test_a_limit_is_kept_without_flattening_more_than_it_needs():
    street = Street(weight=0, limit_w=40_000)
    result = street.settle()
    assert result.peak_before_w > 80_000 and result.over_limit_w == 0
    assert 35_000 < street.peak_w() == result.peak_w <= 40_000


def test_the_limit_holds_for_export_too():
    sunny = -np.eye(SLOTS)[3] * 9000
    negotiation = Negotiation(Goal(0, limit_w=5000), {"a": sunny}, np.random.default_rng(0))
    target = negotiation.trial("a")
    assert target.power_w[3] > sunny[3]
    negotiation.offer("a", target, sunny / 2, 0.5)
    assert negotiation.choose() == 1


def test_a_limit_that_cannot_be_kept_is_reported():
    street = Street(limit_w=10_000)
    result = street.settle()
    assert result.over_limit_w == street.peak_w() - 10_000 > 0
    assert result.peak_w < result.peak_before_w / 2
    assert result.round_peaks_w == sorted(result.round_peaks_w, reverse=True)


def test_it_steers_again_only_when_reality_departs():
    street = Street(weight=0, limit_w=40_000)
    street.settle()
    street.report("home0")
    assert street.settle(100) is None
    for name in list(street.homes)[:15]:
        street.homes[name] = StandIn("street", int(name[4:]))  # rebooted, and back on prices
        street.report(name)
    assert street.peak_w() > 60_000
    assert street.settle(100).reason == "over the limit"
    assert street.peak_w() <= 40_000


def test_a_home_may_join_even_in_the_middle_of_a_negotiation():
    street = Street(5)
    street.silent = {"home4"}
    before_w = street.peak_w()

    def exchange(messages):
        if street.coordinator.negotiation and street.silent:
            street.silent = set()
            street.report("home4")
        return street.exchange(messages)

    result = street.settle(exchange=exchange)
    assert (result.homes, result.peak_before_w, result.peak_w) == (5, before_w, street.peak_w())
    assert any("home4/target" in topic for topic, _ in street.sent)


def test_a_home_that_vanishes_holds_up_two_rounds_and_is_forgotten_after_an_hour():
    street = Street(5)

    def exchange(messages):
        answers = street.exchange(messages)
        street.silent = {"home2"}
        return answers

    result = street.settle(exchange=exchange)
    assert result.missed_answers == 2 and result.rounds > 2
    assert result.peak_w == street.peak_w() < result.peak_before_w
    street.settle(3600)
    assert "home2" in street.coordinator.members
    assert street.settle(900).homes == 4
    street.silent = set()
    street.report("home2")
    assert street.settle(100).homes == 5


def test_an_answer_to_an_earlier_round_is_never_accepted():
    street, held = Street(5), []

    def exchange(messages):
        answers = street.exchange(messages)
        late, held[:] = held[:], [each for each in answers if "home1/candidate" in each[0]]
        return late + [each for each in answers if each not in held]

    assert street.settle(exchange=exchange).accepted
    assert street.coordinator.counts["late"] == 2
    assert not [p for t, p in street.sent if "home1/" in t and "target_w" in p]


def test_a_restarted_coordinator_goes_on_from_the_homes_plans():
    street = Street(lowest_peak=True)
    first = street.settle()
    street.restart(seed=1)
    second = street.settle(100)
    assert second.peak_before_w == first.peak_w and second.peak_w < 1.05 * first.peak_w


def test_a_clock_that_steps_back_does_not_hang_a_round():
    coordinator = Street(1).coordinator
    coordinator.step(NOW_S + 500)
    coordinator.step(NOW_S + 501)
    for _ in range(2):
        coordinator.step(NOW_S)
    assert not coordinator.busy


NONSENSE = [
    ("bad/profile", b"\xff\xfe\x00"),
    ("bad/profile", ""),
    ("bad/profile", "[" * 4000),
    ("bad/profile", "[1]"),
    ("bad/profile", " " * 9000 + profile()),
    ("bad/profile", profile(version=2)),
    ("bad/profile", profile(start=NOW_S + 1)),
    ("bad/profile", profile(start=NOW_S - 9000)),
    ("bad/profile", profile(power_w=[100] * 5)),
    ("bad/profile", profile(power_w=[float("nan")] * SLOTS)),
    ("bad/profile", profile(power_w=[10**30] * SLOTS)),
    ("bad/profile", profile(power_w=[[1]] * SLOTS)),
    ("home0/candidate", profile(round=1, improvement="much", extra_cost=0)),
    ("bad/bounds/b", profile(power_w=2000, on=[0] * SLOTS, least=[1] * SLOTS, most=[1] * SLOTS)),
    ("\x1b[2J/profile", profile()),
    ("bad/other", profile()),
]


def test_nonsense_is_refused_and_changes_no_result():
    street = Street(5)

    def exchange(messages):
        return [(ROOT + topic, payload) for topic, payload in NONSENSE] + street.exchange(messages)

    result, calm = street.settle(exchange=exchange), Street(5).settle()
    assert (result.homes, result.round_peaks_w) == (5, calm.round_peaks_w)
    assert street.coordinator.counts["refused"] % len(NONSENSE) == 0 and street.warnings
    assert all(text.isprintable() for text in street.warnings)


@pytest.mark.parametrize(("topic", "payload"), NONSENSE, ids=range(len(NONSENSE)))
def test_each_kind_of_nonsense_is_named(topic, payload):
    street = Street(0)
    street.coordinator.receive(ROOT + topic, payload, NOW_S)
    assert len(street.warnings) == 1 and not street.coordinator.members


def test_a_full_group_refuses_another_home(monkeypatch):
    monkeypatch.setattr(members, "MAX_HOMES", 3)
    street = Street(5)
    assert street.settle().homes == 3 and "at most 3 homes" in street.warnings[0]


def test_the_largest_target_is_under_2_kb():
    target = protocol.make_target(np.full(SLOTS, -1e9), 1e-9)
    _, payload = protocol.target("street", "home", NOW_S // 900, 10**9, target, accepted=True)
    assert len(payload) < 2000 and json.loads(payload)["weight"] > 0


def test_warnings_are_rationed():
    said = []
    warn = rationed(said.append)
    for number in range(1000):
        warn(f"home {number // 2}")
    assert 20 <= len(said) <= 40
