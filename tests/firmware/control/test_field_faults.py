"""What the controller does when things go wrong. docs/reference/safety.md lists these by number."""

import pytest

from loadstone.control.store import Store
from loadstone.units import EPOCH_UNIX_S
from support.scripted_home import ScriptedHome, board_time, configure

DAY = "2027-01-11T"
NEXT = "2027-01-12T"
METERED_CAR = ["ev.power_w", "ev.connected"]
METERED_BATTERY = ["grid_w", "battery.charge_permille"]
ONE_PHASE = {"phases": 1, "phase_mask": 1}
NO_CYCLE = {"legionella": None}


def at(clock, day=DAY):
    return f"{day}{clock}+01:00"


def whole_home(start, store=None, **options):
    config = configure(
        boiler=NO_CYCLE,
        ev={"target_wh": 20000},
        battery={},
        readings=METERED_CAR + METERED_BATTERY,
        **options,
    )
    return ScriptedHome(config, start, store)


def test_f1_spring_clock_change_shifts_no_slot():
    home = ScriptedHome(configure(ev={}, readings=METERED_CAR), "2027-03-28T00:00+01:00")
    # Prices fall all day, so a departure taken an hour late would show.
    home.signal("2027-03-28T00:00+01:00", [round(0.4 - 0.003 * slot, 3) for slot in range(92)])
    home.run_until("2027-03-28T05:00Z")
    assert home.errors == []
    assert home.car_wh >= 12000
    assert home.runs("ev")[0][0] >= board_time("2027-03-28T02:45Z")
    assert home.state("ev")["departure"] == board_time("2027-03-28T05:00Z") + EPOCH_UNIX_S
    assert home.plan("ev")["estimated_from"] == board_time("2027-03-28T22:00Z") + EPOCH_UNIX_S


def test_f2_unconfirmed_time_falls_back_then_replans():
    home = whole_home(at("18:00"))
    home.time_known = False
    home.tank_c = 44
    home.house_w = 500
    home.signal(at("18:00"), [0.5] * 8 + [0.1] * 16, 3600)
    home.run(3 * 3600)
    assert home.tank_c >= 45
    assert {row["ev"] for row in home.log[1:]} == {6 * 690}
    assert {row["battery"] for row in home.log} == {0}
    assert home.messages["state"]["problem"] == "time is not confirmed"
    assert "ev/plan" not in home.messages

    home.time_known = True
    home.run(60)
    assert home.messages["state"]["problem"] is None
    assert home.state("ev")["power_w"] == 0
    assert home.state("battery")["power_w"] < 0


def test_f3_hourly_today_and_quarter_hours_tomorrow():
    boiler = NO_CYCLE | {"sensor": None, "daily_wh": 1000}
    home = ScriptedHome(configure(boiler=boiler), at("13:00"))
    home.signal(at("00:00"), [0.2] * 24, 3600)
    home.tick()
    home.signal(at("00:00", NEXT), [0.2] * 12 + [0.3, 0.05, 0.05, 0.3] + [0.2] * 80)
    home.run_until(at("07:00", NEXT))
    assert home.errors == []
    assert home.runs("boiler") == [(board_time(at("03:15", NEXT)), board_time(at("03:45", NEXT)))]


def test_f4_unknown_hours_get_a_marked_estimate():
    home = ScriptedHome(configure(ev={"target_wh": 10000}, readings=METERED_CAR), at("09:00"))
    home.signal(at("00:00"), [0.25] * 11 + [0.02] * 3 + [0.25] * 10, 3600)
    home.tick()
    plan = home.plan("ev")
    assert sum(plan["power_w"][8:20]) / 4 >= 10000
    assert sum(plan["power_w"]) == sum(plan["power_w"][8:20])
    assert plan["estimated_from"] == board_time(at("00:00", NEXT)) + EPOCH_UNIX_S
    assert min(home.messages["prices"]["price"][60:]) > 10000

    home.signal(at("00:00", NEXT), [-0.1] * 3 + [0.25] * 21, 3600)
    home.settle()
    assert sum(home.plan("ev")["power_w"][60:72]) / 4 >= 10000


def test_f5_targets_are_met_after_the_prices_run_out():
    home = whole_home(at("22:00"))
    home.signal(at("00:00"), [0.2] * 23, 3600)
    home.tank_c = 47
    home.draw_w = 400
    coldest_c = 100
    for _ in range(9 * 4):
        home.run(900, 300)
        coldest_c = min(coldest_c, home.tank_c)
    assert home.car_wh >= 20000
    assert coldest_c >= 44.5
    assert home.messages["state"]["problem"] == "no prices: using estimates"


def test_f6_wrong_unit_leaves_the_signal_in_force():
    home = ScriptedHome(configure(boiler=NO_CYCLE), at("00:00"))
    home.signal(at("00:00"), [85] * 24, 3600, per="MWh")
    home.tick()
    for unit in ("kWh", "Wh"):
        home.signal(at("00:00"), [85] * 24, 3600, per=unit)
        home.run(900, 300)
    assert home.messages["prices"]["price"][:80] == [8500] * 80
    assert "price" in home.errors[0] and "20" in home.errors[0]
    assert "per" in home.errors[1] and "MWh" in home.errors[1]


def test_f7_surplus_is_stored_when_export_costs_money():
    home = ScriptedHome(configure(battery={}, readings=METERED_BATTERY), at("12:00"))
    home.battery_wh = 8100
    home.house_w = -2000
    hours = {"start": at("12:00"), "step_s": 3600}
    home.tick()
    home.tell(
        "forecast", hours | {"load_w": [0, 0] + [1500] * 10, "solar_w": [2000] * 2 + [0] * 10}
    )
    home.signal(at("12:00"), [0.3] * 24, 3600, export_price=[0.08, -0.05] + [0.0] * 22)
    home.run_until(at("14:00"))
    assert home.energy_wh("battery", at("12:00"), at("13:00")) < 100
    assert home.energy_wh("battery", at("13:00"), at("14:00")) > 1850


def test_f8_battery_below_its_minimum_recovers():
    home = whole_home(at("00:00"))
    home.config["devices"][2]["min_permille"] = 150
    home.reboot()
    home.battery_wh = 1400
    home.house_w = 500
    home.signal(at("00:00"), [0.4] * 2 + [0.1] * 3 + [0.4] * 19, 3600)
    lowest_wh = home.battery_wh
    for _ in range(7 * 4):
        home.run(900, 300)
        lowest_wh = min(lowest_wh, home.battery_wh)
    assert lowest_wh >= 1400
    assert home.battery_wh > 1500
    assert home.car_wh >= 20000
    assert home.energy_wh("boiler", at("02:00"), at("05:00")) > 0


def test_f9_replanning_every_minute_does_not_chatter():
    home = ScriptedHome(configure(ev={}, readings=METERED_CAR), at("02:00"))
    for minute in range(300):
        home.car_takes = 1 if home.car_wh < 9000 else 0.4
        # The cheaper half of the slots swaps every minute.
        home.signal(at("02:00"), [0.1 + 0.05 * ((slot + minute) % 2) for slot in range(20)])
        home.run(60)
    assert home.car_wh >= 12000
    spells = home.spells("ev")
    assert len(spells) >= 2
    last_run = max(index for index, (on, _, _) in enumerate(spells) if on)
    assert all(length >= 600 for on, _, length in spells[:last_run] if on)
    assert all(length >= 600 for on, _, length in spells[1:last_run] if not on)


def test_f9_a_nearly_finished_charge_is_extended():
    home = ScriptedHome(configure(ev={"target_wh": 5400}, readings=METERED_CAR), at("02:00"))
    home.car_takes = 0.9
    home.signal(at("02:00"), [0.1] * 2 + [0.3] * 6 + [0.2] * 12)
    home.run_until(at("07:00"), 60)
    assert len(home.runs("ev")) == 1
    assert home.car_wh >= 5400


def test_f10_power_cut_keeps_departure_signal_and_progress(tmp_path):
    config = configure(ev={"max_a": 8}, readings=METERED_CAR)
    home = ScriptedHome(config, at("00:40"), Store(str(tmp_path / "state")))
    home.signal(at("00:00"), [0.1, 0.1, 0.15, 0.5, 0.15, 0.15, 0.9], 3600)
    home.tick()
    home.tell("ev/set", {"departure": "06:30", "target_kwh": 20})
    home.run_until(at("02:10"), 60)
    assert 7500 < home.car_wh < 8500

    (tmp_path / "state.new").write_bytes(b"LDST\1\7half a save")
    home.reboot()
    home.tick()
    assert home.state("ev")["departure"] == board_time(at("06:30")) + EPOCH_UNIX_S
    assert home.car_wh - 1400 <= home.state("ev")["delivered_kwh"] * 1000 <= home.car_wh + 1
    home.run_until(at("06:30"), 60)
    assert 20000 <= home.car_wh < 21600
    assert home.energy_wh("ev", at("03:15"), at("04:00")) == 0


def test_f11_allocation_failure_keeps_the_last_plan(monkeypatch):
    home = ScriptedHome(configure(ev={}, readings=METERED_CAR), at("00:00"))
    home.signal(at("00:00"), [0.3] * 3 + [0.1] * 2 + [0.3] * 19, 3600)
    home.tick()

    def no_memory():
        raise MemoryError

    with monkeypatch.context() as patch:
        patch.setattr(home.controller.site, "plan", no_memory)
        home.run_until(at("05:00"))
    assert home.energy_wh("ev", at("03:00"), at("05:00")) >= 12000
    assert "MemoryError" in home.errors[0]
    assert home.messages["state"]["problem"] == "planning failed: using the last plan"
    assert home.controller.healthy
    home.run(900)
    assert home.messages["state"]["problem"] is None


def test_f12_retained_reading_is_not_live():
    home = ScriptedHome(configure(battery={}, readings=METERED_BATTERY), at("18:00"))
    home.silent = {"grid_w"}
    home.send("grid_w", 4000, retained=True)
    home.signal(at("00:00"), [0.1] * 18 + [0.5] * 6, 3600)
    home.run(600, 10)
    assert {row["battery"] for row in home.log} == {0}
    assert home.messages["state"]["problem"] == "no meter reading"
    assert home.messages["prices"]["price"][0] == 50000


def test_f13_lost_meter_drops_the_car_to_a_safe_current():
    config = configure(ev={"target_wh": 30000}, readings=["grid_w", *METERED_CAR])
    home = ScriptedHome(config, at("12:00"))
    home.house_w = -9000
    home.signal(at("12:00"), [0.05] * 3 + [0.3] * 21, 3600)
    home.run(600, 10)
    assert home.log[-1]["ev"] > 8000
    home.silent = {"grid_w", *METERED_CAR}
    home.run(70, 10)
    assert home.log[-1]["ev"] == 6 * 690
    home.run(1130, 10)
    assert max(row["ev"] for row in home.log[-113:]) == 6 * 690
    home.silent = set()
    home.run(120, 10)
    assert home.log[-1]["ev"] > 8000
    assert home.messages["state"]["problem"] is None


@pytest.mark.parametrize("broken", [None, 12794, -12700])
def test_f14_failed_sensor_opens_the_relay_then_heats_by_timer(broken):
    home = ScriptedHome(configure(boiler=NO_CYCLE), at("00:00"))
    home.tank_c = 40
    home.run(120, 1)
    working, home.sensor = home.sensor, lambda: broken
    home.run(1, 1)
    home.sensor = working
    home.run(60, 1)
    assert all(row["boiler"] for row in home.log)

    home.sensor = lambda: broken
    learned = list(home.devices["boiler"].saved)
    home.run(59, 1)
    assert home.relays[26].on
    home.run(2, 1)
    assert not home.relays[26].on
    assert "sensor" in home.state("boiler")["problem"]
    home.run(86400, 300)
    assert 7000 <= home.energy_wh("boiler", at("00:05"), at("00:05", NEXT)) <= 11000
    assert max(end - start for start, end in home.runs("boiler")) <= 1800
    assert list(home.devices["boiler"].saved) == learned

    home.sensor = working
    home.run(60)
    assert "sensor" not in home.state("boiler")["problem"]


def _hygiene_week(thermostat_c, days):
    # Little use, low comfort and half the reserve: only the cycle has a reason to reach 60 degrees.
    boiler = {"daily_wh": 500, "max_cc": 6500, "comfort_cc": 4000, "reserve_pct": 50}
    home = ScriptedHome(configure(boiler=boiler), at("00:00"))
    home.thermostat_c = thermostat_c
    home.tank_c = 50
    hot = []
    for _ in range(days):
        prices = [0.9] * 14 + [0.85] * 4 + [0.9] * 6
        home.signal(home.now_s + EPOCH_UNIX_S, prices * 2, 3600)
        for _ in range(96):
            home.run(900, 300)
            hot.append(home.tank_c >= 60)
    return home, hot


def test_f15_hygiene_cycle_runs_in_the_cheapest_window():
    home, hot = _hygiene_week(80, 9)
    reached = [slot for slot in range(2, len(hot)) if all(hot[slot - 2 : slot + 1])]
    assert reached[0] < 96
    assert reached[-1] > 6 * 96
    assert max(b - a for a, b in zip(reached, reached[1:], strict=False)) <= 7 * 96
    local_hours = {(row["time"] + 3600) // 3600 % 24 for row in home.log if row["boiler"]}
    assert local_hours <= {14, 15, 16, 17}
    assert home.state("boiler")["problem"] is None


def test_f15_tank_that_levels_off_reports_failure_and_bounds_its_retries():
    home, hot = _hygiene_week(55, 13)
    assert not any(hot)
    assert "legionella" in home.state("boiler")["problem"]
    long_runs = [run for run in home.runs("boiler") if run[1] - run[0] > 5 * 3600]
    # Three tries, then none until a week later.
    assert len(long_runs) == 4
    assert long_runs[3][0] - long_runs[2][0] > 5 * 86400


@pytest.mark.parametrize("meter", ["l1_ma", "grid_w"])
def test_f16_first_command_respects_the_fuse(meter):
    config = configure(
        ev=ONE_PHASE | {"target_wh": 30000},
        site={"fuse_ma": 25000, "phases": 1},
        readings=[meter, *METERED_CAR],
    )
    home = ScriptedHome(config, at("02:00"))
    home.house_w = 14 * 230
    home.run(120, 1)
    amps = [int(payload) for _, payload, _ in home.setpoints]
    assert next(value for value in amps if value) == max(amps) == 11
    home.house_w = 21 * 230
    home.run(1, 1)
    assert home.setpoints[-1] == ("demo-house/charger/set", "0", False)
    assert home.state("ev")["reason"] == "fuse limit"


def test_f17_battery_does_not_drain_into_the_car():
    config = configure(ev={}, battery={}, readings=METERED_CAR + METERED_BATTERY)
    home = ScriptedHome(config, at("01:00"))
    home.tick()
    hours = {"start": at("01:00"), "step_s": 3600}
    home.tell("forecast", hours | {"load_w": [0] * 6 + [2500] * 6})
    home.signal(at("01:00"), [0.1] * 6 + [0.35] * 18, 3600, export_price=0)
    home.run_until(at("07:00"))
    assert home.car_wh >= 12000
    assert min(row["battery"] for row in home.log) >= 0
    home.house_w = 2500
    home.run(900, 300)
    assert home.log[-1]["battery"] == -2500


def test_f18_car_that_ignores_the_command_is_reported_and_retried():
    home = ScriptedHome(configure(ev={"target_wh": 20000}, readings=METERED_CAR), at("02:00"))
    home.car_takes = 0
    home.signal(at("02:00"), [0.1 + 0.01 * hour for hour in range(24)], 3600)
    home.run(300, 10)
    assert home.state("ev")["problem"] == "car takes no power"
    home.run_until(at("06:00"), 30)
    assert home.state("ev")["delivered_kwh"] == 0
    assert len(home.runs("ev")) >= 4
    assert home.state("ev")["shortfall_kwh"] == pytest.approx(20 - 11.04, abs=0.4)

    home.car_takes = 1
    home.run_until(at("07:00"), 30)
    assert home.car_wh > 9000
