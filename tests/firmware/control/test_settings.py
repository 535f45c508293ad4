"""Everyday settings, from the home's file to the relay and back to the state."""

import json
import random
import re

import pytest

from loadstone.control.store import Store
from loadstone.units import EPOCH_UNIX_S
from released import board as released
from support.scripted_home import ScriptedHome, board_time
from support.toml_homes import BATTERY, BOILER, EV, METER, PROBE, compiled, problems

START = "2027-01-11T21:00+01:00"  # a Monday
TANK = BOILER + PROBE + "legionella = false\n"
FREEZER = "[devices.freezer]\npower_w = 100\nrelay = 1\n" + PROBE
FLOOR = "[devices.floor]\npower_w = 1000\nrelay = 1\n" + PROBE


class Home(ScriptedHome):
    def __init__(self, text, folder=None):
        super().__init__(compiled(text), START, folder and Store(str(folder / "state")))
        self.name = self.config["devices"][0]["name"]
        self.signal(START, [0.2 + hour / 100 for hour in range(48)], 3600)
        self.run(60)

    def tick(self):
        self.send("meter", self.grid_w())
        self.send("soc", self.battery_wh / 100)
        self.controller.tick(self.uptime_s, self.now_s if self.time_known else None)
        self.settle()

    def set(self, **settings):
        self.tell(self.name + "/set", settings)
        self.run(1, 1)
        return self.state(self.name)

    def deploy(self, text):
        self.config = compiled(text)
        self.reboot()
        self.run(60)
        return self.state(self.name)


def test_a_released_home_takes_a_comfort_temperature_and_keeps_what_it_learned(tmp_path):
    path = tmp_path / "state.bin"
    path.write_bytes((released.RECORDED / "boiler.learned.bin").read_bytes())
    learned = released.sections(path)
    board = released.boot("boiler", path)
    assert board.published["~/boiler/state"]["comfort_c"] == 45
    board.send("~/boiler/set", {"comfort_c": 52})
    assert board.run()["~/boiler/state"]["comfort_c"] == 52
    assert learned.items() <= released.sections(path).items()
    assert released.boot("boiler", path).published["~/boiler/state"]["comfort_c"] == 52


def test_a_higher_comfort_temperature_heats_at_once_and_after_a_power_cut(tmp_path):
    home = Home(TANK, tmp_path)
    assert home.state("boiler")["reason"] != "below comfort temperature"
    assert home.set(comfort_c=65.5)["reason"] == "below comfort temperature"
    state = home.deploy(TANK)
    assert (state["comfort_c"], state["reason"]) == (65.5, "below comfort temperature")
    assert home.set(comfort_c=None)["reason"] != "below comfort temperature"
    assert home.deploy(TANK)["comfort_c"] == 45


def test_a_floor_keeps_what_it_learned_though_its_scale_starts_from_comfort(tmp_path):
    home = Home(FLOOR, tmp_path)
    home.devices["floor"].saved[10] = 1234
    assert home.set(comfort_c=20)["comfort_c"] == 20
    assert home.deploy(FLOOR)["comfort_c"] == 20 and home.devices["floor"].saved[10] == 1234


def test_more_reserve_is_planned():
    home = Home(TANK)
    home.tell("signal", {"start": START, "step_s": 3600, "price": [0.9] * 12 + [0.1] * 36})
    before = sum(home.plan("boiler")["power_w"][:48])
    home.set(reserve_pct=400)
    assert sum(home.plan("boiler")["power_w"][:48]) > before


@pytest.mark.parametrize("asked", [True, False])
def test_hot_by_is_met(asked):
    home = Home(TANK)
    home.set(hot_by="tue 05:00 70" if asked else "wed 05:00 70")
    home.signal(START, [0.3] * 8 + [0.01] * 40, 3600)
    home.run_until("2027-01-12T05:00+01:00")
    assert (home.tank_c > 69) == asked


@pytest.mark.parametrize(("time", "runs_again"), [("08:00", False), ("05:00", True)])
def test_ready_by_counts_the_heat_that_is_in_only_if_it_will_still_be_there(time, runs_again):
    home = Home(BOILER)
    home.signal(START, [0.1] * 8 + [0.5] * 40, 3600)
    home.run_until("2027-01-12T06:06+01:00")
    assert home.set(ready_by=time)["ready_by"] == time
    assert any(home.plan("boiler")["power_w"][: 88 if runs_again else 8]) == runs_again


def test_a_new_ready_by_gets_the_whole_days_heat():
    home = Home(BOILER)
    home.signal(START, [0.5] * 5 + [0.1] * 43, 3600)
    home.set(ready_by="02:00")
    assert sum(home.plan("boiler")["power_w"][:20]) // 4 == 7000


def test_the_battery_stops_at_its_new_reserve():
    home = Home(METER + BATTERY)
    home.house_w = 2000
    home.signal(START, [0.9] * 4 + [0.1] * 44, 3600)
    assert home.set(min_pct=35)["min_pct"] == 35
    home.run(3 * 3600, 30)
    assert home.battery_wh == pytest.approx(3500, abs=50)


def test_the_cars_usual_settings_outlast_a_session_and_yield_to_one():
    home = Home(EV)
    state = home.set(usual_target_kwh=20, usual_departure="6:15")
    assert state["departure"] == board_time("2027-01-12T06:15+01:00") + EPOCH_UNIX_S
    state = home.set(target_kwh=5)
    assert (state["target_kwh"], state["usual_target_kwh"]) == (5, 20)
    home.run_until("2027-01-12T06:30+01:00")
    state = home.state("ev")
    assert state["departure"] == board_time("2027-01-13T06:15+01:00") + EPOCH_UNIX_S
    assert state["target_kwh"] == 20


def test_a_departure_moved_into_the_past_still_gets_tomorrows_charge():
    home = Home(EV)
    home.run_until("2027-01-12T06:06+01:00")
    assert home.state("ev")["delivered_kwh"] >= 12
    home.set(usual_departure="05:00")
    assert sum(home.plan("ev")["power_w"][:92]) / 4 > 11900


MORNING = TANK + 'hot_by = { time = "08:00", temperature_c = 55 }'
WEEKDAYS = {"days": "weekdays", "time": "06:30", "temperature_c": 55}


@pytest.mark.parametrize(
    ("text", "key", "sent", "shown"),
    [
        (TANK, "hot_by", WEEKDAYS, [WEEKDAYS]),
        (TANK, "hot_by", "Mon-Fri 6:30 55", [WEEKDAYS]),
        (TANK, "hot_by", [WEEKDAYS | {"days": ["mon-thu", "friday"]}], [WEEKDAYS]),
        (TANK, "hot_by", "sat-mon 09:00 50.5; 19:00 60", [
            {"days": "mon,sat,sun", "time": "09:00", "temperature_c": 50.5},
            {"time": "19:00", "temperature_c": 60},
        ]),
        (MORNING, "hot_by", "weekdays 06:30", [WEEKDAYS]),
        (MORNING, "hot_by", "none", []),
        (BOILER, "ready_by", "06:00, 18:00", ["06:00", "18:00"]),
        (BOILER, "ready_by", ["06:00", "18:00"], ["06:00", "18:00"]),
        (EV, "usual_departure", [{"days": "weekend", "time": "10:00"}, "07:00"], None),
        (EV, "usual_departure", [], []),
        (FREEZER, "comfort_c", -20, -20),
    ],
)  # fmt: skip
def test_settings_come_back_as_the_file_takes_them(text, key, sent, shown, tmp_path):
    home = Home(text, tmp_path)
    shown = sent if shown is None else shown
    assert home.set(**{key: sent})[key] == shown
    assert home.deploy(text)[key] == shown
    assert home.set(**{key: shown})[key] == shown and not home.errors


@pytest.mark.parametrize(
    ("text", "sent", "error"),
    [
        (TANK, {"comfort_c": 73}, "comfort_c: must be a number from 40 to 72"),
        (TANK, {"comfort_c": 39.9, "mode": "off"}, "from 40 to 72"),
        (TANK, {"reserve_pct": 50, "comfort_c": "warm"}, "comfort_c"),
        (TANK, {"comfort_c": 50, "target_kwh": 5}, "only a car"),
        (TANK, {"max_c": 90}, "max_c: unknown key; allowed are .*comfort_c"),
        (TANK, {"legionella": False}, "unknown key"),
        (TANK, {"hot_by": "06:00 76"}, "temperatures from 40 to 75"),
        (TANK, {"hot_by": "06:00"}, "hot_by"),
        (TANK, {"hot_by": "06:00 50 weekdays"}, "hot_by"),
        (TANK, {"hot_by": {"temperature_c": 50}}, "hot_by"),
        (TANK, {"hot_by": "01:00 50 " * 5}, "up to 4 times"),
        (TANK + "limits = { comfort_c = [44, 50] }", {"comfort_c": 52}, "from 44 to 50"),
        (TANK + "limits = { hot_by = false }", {"hot_by": "06:00 50"}, "is fixed"),
        (TANK + "limits = { reserve_pct = false }", {"reserve_pct": 0}, "is fixed"),
        (FREEZER, {"comfort_c": -17}, "from -24 to -18"),
        (BOILER, {"comfort_c": 50}, "unknown key; allowed are .*ready_by"),
        (BOILER, {"ready_by": "06:00 07:00"}, "spread out to share 210 minutes"),
        (BOILER, {"ready_by": []}, "ready_by"),
        (BOILER, {"ready_by": "mon 06:00"}, "ready_by"),
        (EV, {"usual_departure": "mon-tue-wed 06:00"}, "usual_departure"),
        (METER + BATTERY, {"min_pct": 9}, "from 10 to 95"),
        (TANK, {"away_until": "2027-01-11"}, "coming year"),
        (TANK, {"away_until": "2037-01-20"}, "coming year"),
        (TANK, {"away_until": "2027-02-30"}, "YYYY-MM-DD"),
        (TANK, {"away_until": "2027-02-01", "mode": "boost"}, "only with the mode away"),
    ],
)
def test_a_refused_message_changes_nothing(text, sent, error):
    home = Home(text)
    device = home.devices[home.name]
    before = list(device.everyday), list(device.saved)
    home.tell(home.name + "/set", sent)
    assert (list(device.everyday), list(device.saved)) == before
    assert re.search(error, home.errors[0])


def test_damaged_messages_are_obeyed_within_limits_or_refused():
    home, chance = Home(TANK), random.Random(14)
    good = json.dumps({"comfort_c": 52, "hot_by": [WEEKDAYS, "sat 9:00 50"], "away_until": None})
    for _ in range(1500):
        at = chance.randrange(len(good))
        scrap = chance.choice(["", "[]", "{}", '""', "null", "é", "9", "-", " ", "1e99", ","])
        home.send(
            home.controller.prefix + "boiler/set",
            good[:at] + scrap + good[at + chance.randrange(9) :],
        )
        home.controller.reports.plans = 0
        while report := home.controller.next_report():
            state = json.loads(report[1])
            assert 40 <= state.get("comfort_c", 40) <= 72
            assert all(40 <= each["temperature_c"] <= 75 for each in state.get("hot_by", []))


def test_whichever_changed_last_wins(tmp_path):
    home = Home(TANK, tmp_path)
    home.set(comfort_c=52, reserve_pct=150)
    state = home.deploy(TANK + "comfort_c = 48")
    assert (state["comfort_c"], state["reserve_pct"]) == (48, 150)
    assert home.deploy(TANK)["comfort_c"] == 45
    assert home.deploy(TANK + "limits = { reserve_pct = [50, 120] }")["reserve_pct"] == 100


def test_a_setting_does_not_pass_to_another_kind_of_device(tmp_path):
    home = Home(TANK, tmp_path)
    home.set(comfort_c=52, hot_by="06:00 60")
    assert home.deploy(BOILER)["ready_by"] == "07:00"


def test_settings_in_a_row_are_all_saved_but_a_stream_of_them_is_rationed(tmp_path):
    home = Home(TANK, tmp_path)
    for comfort_c in range(46, 66):
        home.set(comfort_c=comfort_c)
    assert home.deploy(TANK)["comfort_c"] == 65
    saves = []
    home.store.save = saves.append
    for step in range(240):
        home.set(reserve_pct=step)
        home.run(59, 59)
    assert len(saves) <= 2 + 16 + 24 + 4


@pytest.mark.parametrize(
    ("sent", "until"),
    [
        ("2027-07-01", "2027-07-01T00:00+02:00"),
        ("2027-03-28", "2027-03-28T00:00+01:00"),
        ("2027-01-12 15:30", "2027-01-12T15:30+01:00"),
        ("2027-01-12T15:30Z", "2027-01-12T16:30+01:00"),
        (1799800000, "2027-01-13T00:26:40+00:00"),
    ],
)
def test_away_ends_on_its_date_across_a_power_cut(sent, until, tmp_path):
    home = Home(TANK, tmp_path)
    assert home.set(away_until=sent)["away_until"] == board_time(until) + EPOCH_UNIX_S
    home.now_s = board_time(until) - 60
    assert home.deploy(TANK)["mode"] == "away"
    home.run(60)
    assert (home.state("boiler")["mode"], home.state("boiler")["away_until"]) == ("auto", None)


@pytest.mark.parametrize(
    ("sent", "mode"), [({"away_until": None}, "auto"), ({"mode": "away"}, "away")]
)
def test_the_date_can_be_withdrawn(sent, mode):
    home = Home(TANK)
    home.set(away_until="2027-01-12")
    state = home.set(**sent)
    assert (state["mode"], state["away_until"]) == (mode, None)


def test_energy_adds_up_in_both_directions_and_survives_a_power_cut(tmp_path):
    home = Home(METER + BATTERY, tmp_path)
    home.house_w = 1500
    home.signal(START, [0.9, 0.05] + [0.9] * 46, 3600)
    home.run_until("2027-01-12T00:01+01:00", 20)
    kwh = [row["battery"] * row["step"] / 3.6e6 for row in home.log]
    expected = sum(max(0, each) for each in kwh), -sum(min(0, each) for each in kwh)
    assert min(expected) > 1
    for state in home.state("battery"), home.deploy(METER + BATTERY):
        assert (state["energy_kwh"], state["returned_kwh"]) == pytest.approx(expected, abs=0.06)


def test_energy_is_measured_where_there_is_a_meter():
    home = Home(TANK + 'power = { topic = "plug" }')
    before = home.set(mode="boost")["energy_kwh"]
    for _ in range(31):
        home.send("plug", 1200)
        home.run(30, 30)
    assert home.state("boiler")["energy_kwh"] - before == pytest.approx(0.3, abs=0.02)


@pytest.mark.parametrize(
    ("text", "key", "words"),
    [
        (TANK + "limits = { comfort_c = [40, 75] }", "comfort_c", "within 11 to 74"),
        (TANK + "limits = { comfort_c = [50, 60] }", "comfort_c", "own value, 45"),
        (TANK + "limits = { comfort_c = [60, 40] }", "comfort_c", "lowest"),
        (TANK + "limits = { comfort_c = 60 }", "comfort_c", "lowest"),
        (TANK + "limits = { hot_by = [40, 80] }", "hot_by", "to 75"),
        (TANK + "limits = { min_pct = [5, 50] }", "min_pct", "comfort_c, reserve_pct, hot_by"),
    ],
)
def test_the_files_limits_are_checked(text, key, words):
    assert words in problems(text)["devices.boiler.limits." + key]["allowed"]
