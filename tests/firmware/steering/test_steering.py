"""A home's side of steering, on the real controller."""

import json

import numpy as np
import pytest

from loadstone.units import EPOCH_UNIX_S, SLOTS
from support.scripted_home import ScriptedHome, configure

START = "2025-01-14T18:00:00+01:00"
CALL, OWN = "loadstone-steering/street/call", "loadstone-steering/street/demo/"
CHEAP = range(28, 44)  # 01:00 to 05:00
PRICES = [0.05 if slot % 96 in CHEAP else 0.30 for slot in range(SLOTS)]
# Far above any home's load now, and far below it in the cheap hours.
EARLY = [50000 if slot < 8 else -50000 if slot in CHEAP else 0 for slot in range(SLOTS)]
CAR = {"ev": {}, "readings": ("ev.connected", "ev.power_w")}


def steered_home(share_bounds=False, signal=None, group="street", **devices):
    config = configure(**devices or CAR)
    config["steering"] = group and {"group": group, "share_bounds": share_bounds}
    home = ScriptedHome(config, START)
    home.signal(START, PRICES, **signal or {})
    home.run(60)
    home.tick()
    return home


def aim(home, key, power_w=EARLY, *, settle=True, retained=False, **changes):
    start = home.now_s // 900 * 900 + EPOCH_UNIX_S
    message = {"version": 1, "round": 7, "start": start, "step_s": 900, "weight": 1, key: power_w}
    home.send(OWN + "target", message | changes, retained)
    if settle:
        home.settle()


def call(home):
    home.send(CALL, {"version": 1})
    home.settle()


def profile(home):
    return home.messages[OWN + "profile"]


def test_a_home_without_a_target_plans_as_one_that_is_not_in_a_group():
    devices = {"boiler": {}, "ev": {}, "readings": CAR["readings"]}
    member, alone = steered_home(**devices), steered_home(group=None, **devices)
    for name in ("boiler", "ev"):
        assert any(member.plan(name)["power_w"])
        assert member.plan(name) == alone.plan(name)
    assert not [topic for topic in alone.messages if "steering" in topic]


def test_a_candidate_switches_nothing_until_it_is_accepted():
    home = steered_home()
    before, plan = profile(home), home.plan("ev")
    aim(home, "trial_w", settle=False)
    while home.controller.plan_step():
        home.controller.tick(home.uptime_s, home.now_s)
        assert home.devices["ev"].power_w == 0
    home.settle()
    candidate = home.messages[OWN + "candidate"]
    assert candidate["round"] == 7 and candidate["power_w"][0] > 0
    assert (profile(home), home.plan("ev"), home.devices["ev"].power_w) == (before, plan, 0)

    aim(home, "target_w")
    assert profile(home)["steered"] and profile(home)["power_w"] == candidate["power_w"]
    assert home.devices["ev"].power_w == candidate["power_w"][0]


def test_improvement_and_extra_cost_are_those_of_the_documented_formula():
    home = steered_home(ev={"surplus": False}, readings=CAR["readings"])
    target = [3000 if slot < 20 else 0 for slot in range(SLOTS)]
    aim(home, "trial_w", target, weight=0.2)
    candidate = home.messages[OWN + "candidate"]
    old, new = (np.array(each["power_w"]) / 1000 for each in (profile(home), candidate))
    extra = (new - old) @ PRICES / 4
    distance = [((each - np.array(target) / 1000) ** 2).sum() / 4 for each in (old, new)]
    assert extra > 1
    assert candidate["extra_cost"] / 1e5 == pytest.approx(extra, rel=0.01)
    improvement = 0.2 * (distance[0] - distance[1]) - extra
    assert candidate["improvement"] / 1e5 == pytest.approx(improvement, rel=0.01)


def test_a_trial_that_arrives_during_another_is_the_one_answered():
    expected = steered_home()
    aim(expected, "trial_w", round=8)
    for steps in range(1, 6):
        home = steered_home()
        aim(home, "trial_w", [0] * SLOTS, settle=False)
        for _ in range(steps):
            home.controller.plan_step()
        aim(home, "trial_w", round=8)
        assert home.messages[OWN + "candidate"] == expected.messages[OWN + "candidate"]
        assert profile(home) == profile(expected)


def test_a_target_lasts_while_calls_come_and_lapses_without_them():
    home = steered_home()
    late = [50000 if 46 <= slot < 50 else -50000 for slot in range(SLOTS)]
    aim(home, "target_w", late)
    for _ in range(6):
        home.run(900, 300)
        call(home)
    assert profile(home)["steered"] and profile(home)["power_w"][42] > 0
    home.run(2700 + 300, 300)
    alone = steered_home(group=None)
    alone.run(home.now_s - alone.now_s, 300)
    assert not profile(home)["steered"]
    assert home.plan("ev") == alone.plan("ev")


def test_weight_zero_releases_a_home_at_once():
    home = steered_home()
    plan = home.plan("ev")
    aim(home, "target_w")
    aim(home, "target_w", weight=0)
    assert not profile(home)["steered"] and home.plan("ev") == plan


def test_no_target_costs_comfort_or_overheats():
    for target_w in (-100000, 100000):
        home = steered_home(boiler={}, **CAR)
        home.draw_w, temperatures = 300, []
        for _ in range(13):
            aim(home, "target_w", target_w, weight=10)
            for _ in range(2):
                home.run(1800, 300)
                call(home)
                temperatures.append(home.tank_c)
        assert home.car_wh >= 12000
        assert min(temperatures) > 43 and max(temperatures) < 76


def test_the_owners_limit_holds_against_a_target():
    home = steered_home(signal={"limit_w": 5000})
    aim(home, "target_w", weight=10)
    assert 4000 < max(profile(home)["power_w"]) <= 5000
    assert 0 < home.devices["ev"].power_w <= 5000


def test_a_home_reveals_only_profiles_unless_it_opts_in():
    def revealed(home):
        aim(home, "trial_w")
        return {t.removeprefix(OWN): set(v) for t, v in home.messages.items() if OWN in t}

    common = {"version", "start", "power_w"}
    profiles = {
        "profile": common | {"steered"},
        "candidate": common | {"round", "improvement", "extra_cost"},
    }
    assert revealed(steered_home(boiler={}, **CAR)) == profiles
    home = steered_home(True, boiler={}, boiler2={"min_on_s": 1800}, **CAR)
    assert revealed(home) == profiles | {"bounds/boiler": common | {"on", "least", "most"}}
    bounds = home.messages[OWN + "bounds/boiler"]
    assert [2000 * on for on in bounds["on"]] == home.plan("boiler")["power_w"]
    count = np.cumsum(bounds["on"])
    assert (bounds["least"] <= count).all() and (count <= bounds["most"]).all()


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"version": 2}, "version"),
        ({"weight": 11}, "weight"),
        ({"weight": None}, "weight"),
        ({"round": "x"}, "round"),
        ({"start": 1600000000}, "start"),
        ({"target_w": [1e9]}, "target_w[0]"),
        ({"target_w": None}, "needs either"),
        ({"trial_w": EARLY}, "needs either"),
    ],
)
def test_a_bad_target_changes_nothing_and_names_its_key(changes, named):
    home = steered_home()
    before = profile(home)
    aim(home, "target_w", **changes)
    assert home.errors[-1].startswith(f"{OWN}target: {named}")
    home.controller.status.replan()
    call(home)
    assert profile(home) == before


def test_a_retained_target_is_ignored():
    home = steered_home()
    aim(home, "target_w", retained=True)
    assert not profile(home)["steered"] and not home.devices["ev"].power_w


def test_a_call_is_answered_with_the_profile_in_under_2_kb():
    home = steered_home()
    home.send(CALL, {"version": 1})
    topic, payload, retain = home.controller.next_report()
    assert (topic, retain) == (OWN + "profile", False) and len(payload) < 2000
    assert json.loads(bytes(payload)) == profile(home)


def test_a_trial_that_fails_leaves_the_plan_and_is_not_tried_again(monkeypatch):
    home = steered_home()
    plan = home.plan("ev")

    def out_of_memory(_site):
        raise MemoryError

    monkeypatch.setattr(type(home.controller.site), "cost", out_of_memory)
    aim(home, "trial_w")
    assert home.plan("ev") == plan and not home.devices["ev"].power_w
    home.run(1800, 300)
    assert len(home.errors) == 1 and home.state("ev")["problem"] is None
