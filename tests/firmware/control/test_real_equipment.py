"""Equipment that cannot do as it is told, or differs from the file. safety.md lists these too."""

import json

import pytest

from loadstone.control.store import Store
from support.equipped_home import EquippedHome, at

ONE_PHASE = '[site]\nfuse_a = 25\n[meter]\npower = { topic = "grid" }\n'
THREE_PHASES = '[site]\nfuse_a = 25\nphases = 3\n[meter]\npreset = "{}"\ntopic = "meter"\n'
SHELLY_3EM, DSMR = THREE_PHASES.format("shelly-3em"), THREE_PHASES.format("dsmr-reader")
BOILER = "[devices.boiler]\nlitres = 200\npower_w = 2000\n"
RELAY = "relay = 1\n"
CHEAP_NOW = [0.05] * 2 + [0.3] * 22


def control(preset, topic="t"):
    return f'control = {{ preset = "{preset}", topic = "{topic}" }}\n'


def car(preset="go-e", more="target_kwh = 20\n"):
    return f"[devices.ev]\n{more}" + control(preset, "charger")


def battery(preset, charge_w=4000):
    own = 'control = { topic = "set", payload = "{power_w}" }\ncharge = { topic = "soc" }\n'
    links = control(preset) if preset else own + 'power = { topic = "battery" }\n'
    return f"[devices.battery]\ncapacity_kwh = 10\ncharge_w = {charge_w}\n" + links


def home_with(text, prices=CHEAP_NOW, start="01:00", **options):
    home = EquippedHome(text, at(start), **options)
    home.prices(at(start), prices, export_price=0.01)
    return home


def test_f19_mode_battery_charges_in_full_or_not_at_all_beside_a_car():
    home = home_with(ONE_PHASE + car("evcc", "target_kwh = 2\n") + battery("evcc"), step_s=10)
    home.house_w = [700]
    home.values["battery.charge_permille"] = 100
    home.run(2 * 3600)
    assert home.longest_overload_s() == 0
    assert home.energy_wh["ev"] >= 2000 and home.energy_wh["battery"] > 3000
    assert len(home.changes("batteryMode/set")) <= 6
    assert {power_w for power_w in home.messages["battery/plan"]["power_w"] if power_w > 0} <= {
        4000
    }
    assert home.problems == set()


def test_f19_mode_battery_stores_surplus_in_normal_mode_and_does_not_flap():
    home = home_with(ONE_PHASE + battery("evcc"), [0.3] * 24, "12:00")
    for minute in range(20):
        home.house_w = [-1500 if minute < 6 or minute % 2 else 300]
        home.run(60)
    assert home.changes("batteryMode/set") == ["normal"]


def test_f19_mode_battery_that_is_stronger_than_configured_keeps_to_the_fuse():
    home = home_with(ONE_PHASE + battery("evcc", 2000))
    home.takes["battery"] = lambda told_w: max(-5000, min(told_w, 5000))
    home.house_w = [1500]
    home.tell("battery/set", "boost")
    home.run(1500)
    assert sum(row["phases"][0] > 5800 for row in home.log) * home.step_s <= 60
    assert home.state("battery")["problem"] == "measures more power than configured"


@pytest.mark.parametrize("preset", ["tasmota", "shelly"])
def test_f20_reading_from_before_a_switch_says_nothing(preset):
    home = home_with(ONE_PHASE + BOILER + control(preset), [0.3] + [0.05] * 23)
    home.house_w = [2000]
    home.run(40)
    home.tell("boiler/set", "boost")
    home.run(600)
    assert home.energy_wh["boiler"] == pytest.approx(2000 / 6, rel=0.02)
    home.tell("boiler/set", "off")
    home.run(600)
    assert home.problems == set()


def test_f20_thermostat_that_closes_between_reports_is_not_counted_twice():
    home = home_with(ONE_PHASE + BOILER + control("tasmota"))
    home.house_w, home.takes["boiler"] = [2000], lambda told_w: 0
    home.tell("boiler/set", "boost")
    home.run(360)
    home.takes.clear()
    home.run(600)
    assert home.energy_wh["boiler"] == pytest.approx(2000 / 6, rel=0.02)
    assert home.problems == set()


@pytest.mark.parametrize("preset", ["tasmota", "shelly"])
def test_a_stock_relay_opens_by_itself_when_the_controller_falls_silent(preset):
    home = home_with(BOILER + control(preset))
    home.tell("boiler/set", "boost")
    home.run(400)
    relay = home.equipment.devices["boiler"]
    assert relay.command(home.now_s + 120) == 2000
    assert relay.command(home.now_s + 180) == 0


def victron_home(**options):
    home = home_with(ONE_PHASE + battery("victron", 2000), step_s=1, **options)
    home.takes["battery"] = lambda told_w: max(-4000, min(told_w, 4000))
    home.house_w = [3800]
    home.tell("battery/set", "off")
    home.run(90)
    return home


def test_f21_stronger_inverter_is_believed_and_reported():
    home = victron_home()
    home.house_w = [300]
    home.run(180)
    assert {row["battery"] for row in home.log[-160:]} == {0}
    assert home.state("battery")["problem"] == "measures more power than configured"


@pytest.mark.parametrize(("grid_s", "battery_s"), [(10, 1), (1, 10), (10, 7), (5, 30)])
def test_f22_grid_setpoint_settles_however_the_two_meters_take_turns(grid_s, battery_s):
    home = victron_home()
    periods_s = {"grid_w": grid_s, "battery.power_w": battery_s}
    home.distort = lambda values: {
        name: value
        for name, value in values.items()
        if (home.uptime_s + len(name)) % periods_s.get(name, 1) == 0
    }
    home.house_w = [300]
    home.run(180)
    assert {row["battery"] for row in home.log[-130:]} == {0}


@pytest.mark.parametrize("lost", ["grid_w", "battery.power_w"])
def test_f22_inverter_gets_control_back_without_a_meter(lost):
    home = victron_home()
    home.distort = lambda values: {name: each for name, each in values.items() if name != lost}
    home.run(70)
    assert json.loads(home.changes("Setpoint")[-1]) == {"value": None}
    assert home.state("battery")["problem"]
    home.distort = lambda values: values
    home.run(60)
    assert json.loads(home.changes("Setpoint")[-1]) == {"value": 3800}


def test_victron_readings_are_kept_alive_without_asking_for_everything_each_time():
    meter = '[meter]\npower = { preset = "victron", topic = "N/c0/grid/30/Ac/Power" }\n'
    home = home_with(meter + BOILER + RELAY)
    home.tell("boiler/set", "off")
    home.house_w = [500]
    home.run(600)
    assert (home.state()["grid_w"], home.state()["problem"]) == (500, None)
    assert home.changes("R/c0/keepalive") == ["", '{"keepalive-options":["suppress-republish"]}']


@pytest.mark.parametrize("preset", ["dsmr-reader", "dsmr-reader-split"])
def test_f23_export_counts_on_its_own_phase(preset):
    home = EquippedHome(THREE_PHASES.format(preset) + battery(None), at("12:00"))
    home.prices(at("12:00"), [2.0] + [0.05] * 23)
    home.sun_w, home.house_w = [5000], [0, 200, 0]
    home.run(600)
    assert -5750 <= home.log[-1]["phases"][0] < -5600
    assert home.longest_overload_s() == 0
    assert home.problems == set()


def test_f23_export_overload_behind_currents_without_a_sign_is_shed():
    currents = "".join(f'l{n} = {{ topic = "l{n}" }}\n' for n in (1, 2, 3))
    meter = ONE_PHASE.replace("25\n", "25\nphases = 3\n") + currents
    home = EquippedHome(meter + battery(None), at("12:00"))
    home.prices(at("12:00"), [2.0] + [0.05] * 23)
    home.sun_w = [5000]
    home.run(300)
    assert 0 < home.longest_overload_s() <= 60
    assert "the meter shows more than the fuse allows" in home.problems


def test_an_export_reading_that_is_lost_is_not_taken_for_zero():
    home = home_with(ONE_PHASE + 'export = { topic = "out" }\n' + BOILER + RELAY)
    home.distort = lambda values: {n: v for n, v in values.items() if n != "grid_export_w"}
    home.tell("boiler/set", "off")
    home.house_w = [400]
    home.run(60)
    assert home.state()["problem"] is None
    home.sun_w = [3000]
    home.run(60)
    assert home.state()["problem"] == "no meter reading"


@pytest.mark.parametrize("sun_w", [[1600, 1600], [1600, 100]])
def test_f24_inverters_share_the_cap(sun_w):
    inverters = ", ".join(f'{{ preset = "opendtu", topic = "solar/{n}" }}' for n in (1, 2))
    solar = f"[solar]\npeak_w = 3200\ncontrol = [{inverters}]\n"
    site = ONE_PHASE.replace("fuse_a = 25", "export_limit_w = 800")
    home = home_with(site + solar + BOILER + RELAY, [0.3] * 24, "12:00")
    home.tell("boiler/set", "off")
    home.sun_w, home.house_w = sun_w, [200]
    home.run(180)
    assert all(-830 <= row["phases"][0] <= -700 for row in home.log[-20:])


@pytest.mark.parametrize(("payload", "seconds"), [("1", 10), ("1", 120), ("5", 900), ("0", 900)])
def test_f25_session_outlives_a_blinking_plug_or_an_error(payload, seconds):
    home = home_with(car(), step_s=10)
    home.run(60)
    home.tell("ev/set", {"departure": "05:00", "target_kwh": 9})
    home.run(300)
    before = home.state("ev")
    home.values["ev.connected"] = payload
    home.run(seconds)
    home.values["ev.connected"] = 1
    home.run(60)
    state = home.state("ev")
    assert (state["departure"], state["target_kwh"]) == (before["departure"], 9)
    assert state["delivered_kwh"] >= before["delivered_kwh"] > 0


BY_CHARGE = 'target_pct = 80\ncapacity_kwh = 40\ncharge = { topic = "soc" }\n'


def test_f26_car_of_unknown_charge_waits_and_names_the_reading():
    home = home_with(car(more=BY_CHARGE), [0.5] * 6 + [0.1] * 7 + [0.5] * 11, "18:00", step_s=300)
    home.run_until(at("21:00"))
    assert home.energy_wh["ev"] == 0
    assert home.problems == {"car's charge is unknown"}
    home.values["ev.charge_permille"] = 750
    home.run_until(at("23:00"))
    assert (home.energy_wh["ev"], home.state("ev")["problem"]) == (0, None)


def test_f26_car_that_never_tells_its_charge_is_filled_as_if_empty():
    home = home_with(car(more=BY_CHARGE), [0.5] * 6 + [0.1] * 7 + [0.5] * 11, "18:00", step_s=300)
    home.run_until(at("07:00", 12))
    assert home.energy_wh["ev"] >= 40000 * 0.8 / 0.9


@pytest.mark.parametrize("takes", [lambda w: w / 3, lambda w: min(w, 6 * 690)], ids=["1x16", "3x6"])
def test_f27_slower_car_is_reported_at_once_and_ready_the_next_night(takes, tmp_path):
    text = "[site]\nphases = 3\n" + car(more="target_kwh = 20\nphases = 3\n")
    prices = [0.3] * 3 + [0.1] * 3 + [0.3] * 18
    home = home_with(text, prices * 2, "00:00", step_s=300, store=Store(str(tmp_path / "state")))
    home.takes["ev"] = takes
    home.run_until(at("04:30"))
    assert home.state("ev")["problem"] == "target cannot be reached in time"
    assert home.state("ev")["shortfall_kwh"] > 2
    home.values["ev.connected"] = 0
    home.run(1800)
    home.now_s += 19 * 3600
    home.reboot()
    home.values["ev.connected"], home.energy_wh["ev"] = 1, 0
    home.run_until(at("07:00", 12))
    assert home.energy_wh["ev"] >= 20000
    assert home.state("ev")["problem"] == "measures less power than configured"


def test_f27_one_phase_car_is_not_counted_twice_on_its_phase():
    home = home_with(SHELLY_3EM + car(more="target_kwh = 20\nphases = 3\n"))
    home.takes["ev"], home.phases["ev"] = lambda told_w: told_w / 3, [0]
    home.house_w = [1800, 200, 200]
    home.tell("ev/set", "boost")
    home.run(600)
    assert {row["ev"] for row in home.log[5:]} == {3680}


def test_f27_a_tapering_charge_is_not_remembered():
    home = home_with(car(), step_s=60)
    home.run(600)
    home.takes["ev"] = lambda told_w: told_w / 3
    home.run(600)
    assert "measures less power than configured" not in home.problems


def test_f27_nor_is_one_that_tapers_from_its_start():
    home = home_with(car(), step_s=60)
    home.takes["ev"] = lambda told_w: told_w * (0.7 - home.energy_wh["ev"] / 10000)
    home.tell("ev/set", "boost")
    home.run(3 * 3600)
    assert home.energy_wh["ev"] > 4000
    assert "measures less power than configured" not in home.problems


@pytest.mark.parametrize("real_w", [1000, 3000])
def test_f27_heater_of_another_power_gets_its_energy(real_w):
    home = home_with(BOILER + "daily_kwh = 3\n" + control("tasmota"), [0.1] * 24, step_s=60)
    home.takes["boiler"] = lambda told_w: real_w * bool(told_w)
    home.prices(at("01:00"), [0.1, 0.11, 0.12, 0.13] + [0.3] * 20)
    home.run_until(at("07:00"))
    assert 2900 <= home.energy_wh["boiler"] <= 3800
    assert "power than configured" in home.state("boiler")["problem"]


def test_f27_weaker_battery_is_planned_as_measured():
    home = home_with(ONE_PHASE + battery(None))
    home.takes["battery"] = lambda told_w: min(told_w, 2000)
    home.tell("battery/set", "boost")
    home.run(300)
    assert home.state("battery")["problem"] == "measures less power than configured"
    assert max(home.messages["battery/plan"]["power_w"]) <= 2000


@pytest.mark.parametrize("preset", ["go-e", "evcc"])
@pytest.mark.parametrize("later", [False, True])
def test_f28_device_on_another_phase_is_shed_and_reported(preset, later):
    home = home_with(SHELLY_3EM + car(preset))
    home.phases["ev"] = [1]
    home.tell("ev/set", "boost")
    home.run(120 * later)
    home.house_w = [0, 3500, 0]
    home.run(1500)
    assert home.longest_overload_s() <= 60
    assert sum(max(row["phases"]) > 5800 for row in home.log) * home.step_s <= 60
    assert home.state("ev")["problem"] == "is not on the phase that is configured"
    assert home.log[-1]["ev"] == 9 * 230


def test_f28_heater_without_a_meter_is_found_on_its_phase():
    home = home_with(DSMR + BOILER + RELAY)
    home.phases["boiler"] = [2]
    home.tell("boiler/set", "boost")
    home.run(120)
    home.house_w = [0, 0, 4500]
    home.run(1500)
    assert sum(max(row["phases"]) > 5800 for row in home.log) * home.step_s <= 60
    assert home.state("boiler")["problem"] == "is not on the phase that is configured"


def test_f28_overload_of_the_house_alone_blames_and_stops_no_device():
    home = home_with(SHELLY_3EM + car())
    home.tell("ev/set", "boost")
    home.run(120)
    home.house_w = [0, 6500, 0]
    home.run(300)
    assert {row["ev"] for row in home.log[5:]} == {3680}
    assert home.problems == {"the meter shows more than the fuse allows"}


@pytest.mark.parametrize(
    ("shown", "problem"),
    [
        (lambda values: -values["grid_w"], "the meter reads backwards: check its sign"),
        (lambda values: values["grid_w"] // 1000, "the meter reads too little: check its unit"),
        (
            lambda values: values["grid_w"] - values["ev.power_w"] * 99 // 100,
            "the meter does not show the devices: check its place",
        ),
    ],
)
def test_f28_meter_that_answers_wrongly_is_named_and_dropped(shown, problem):
    home = home_with(ONE_PHASE + car(more="target_kwh = 20\nmin_off_min = 0\n"))
    home.distort = lambda values: values | {"grid_w": shown(values)}
    home.house_w = [1000]
    for mode in ("boost", "off", "boost"):
        home.tell("ev/set", mode)
        home.run(60)
    assert home.state()["problem"] == problem
    assert home.log[-1]["ev"] == 6 * 230
    home.distort = lambda values: values
    for mode in ("off", "boost", "off"):
        home.tell("ev/set", mode)
        home.run(60)
    assert home.state()["problem"] is None


def test_f28_battery_that_goes_against_its_setpoint_is_stopped():
    home = home_with(ONE_PHASE + battery(None))
    home.takes["battery"] = lambda told_w: -told_w
    home.tell("battery/set", "boost")
    home.run(300)
    assert home.log[-1]["battery"] == 0
    assert home.state("battery")["problem"] == "goes against its setpoint: check the signs"


def test_a_car_is_not_blamed_for_a_power_reading_that_the_grid_meter_refutes():
    home = home_with(ONE_PHASE + car())
    home.distort = lambda values: values | {"ev.power_w": 0}
    home.house_w = [400]
    home.tell("ev/set", {"target_kwh": 10, "departure": "04:30"})
    home.run(1500)
    assert home.state("ev")["problem"] == "power reading misses what the meter shows"
    assert home.state("ev")["delivered_kwh"] > 0.3


@pytest.mark.parametrize(("leapt_cc", "step_s"), [(8500, 5), (8500, 300), (7200, 60)])
def test_f29_reading_that_leaps_and_stays_is_distrusted_until_it_moves(leapt_cc, step_s):
    home = home_with(
        BOILER + RELAY + 'temperature = { topic = "tank", max_age_s = 660 }\n', step_s=step_s
    )
    home.values["boiler.temperature_cc"] = 5000
    home.run(600)
    saved = list(home.controller.devices[0].saved)
    home.values["boiler.temperature_cc"] = leapt_cc
    home.run(2700)
    assert home.state("boiler")["problem"] == "temperature sensor gives an implausible reading"
    assert home.state("boiler")["temperature_c"] is None
    assert home.controller.devices[0].saved[4] == saved[4], "the hygiene cycle is still due"
    home.values["boiler.temperature_cc"] = 5200
    home.run(300)
    assert home.state("boiler")["temperature_c"] == 52


def test_f30_sleeping_car_is_woken_in_time():
    falling = [0.4 - 0.02 * hour for hour in range(12)]
    text = "[site]\nphases = 3\n" + car(more="target_kwh = 10\nphases = 3\n")
    home = home_with(text, falling, "04:30", step_s=30)
    home.takes["ev"] = lambda told_w: told_w * (home.changes("frc/set").count("2") > 1)
    home.run_until(at("07:00"))
    assert home.changes("frc/set").count("2") > 1
    assert home.energy_wh["ev"] >= 10000


def test_f35_command_for_an_unknown_device_names_the_devices():
    home = home_with(BOILER + RELAY + car())
    assert home.controller.prefix + "+/set" in home.controller.subscriptions
    home.tell("boyler/set", "boost")
    home.run(5)
    assert home.errors == ["boyler/set: unknown device; allowed are boiler, ev"]


@pytest.mark.parametrize("source", ["pin = 4", 'signal = { topic = "ripple" }'])
def test_grid_operators_limit_caps_the_devices_at_once_whatever_comfort_needs(source):
    site = f"[site]\noperator_limit = {{ power_w = 4200, {source} }}\n"
    home = home_with(site + BOILER + RELAY + car(more="target_kwh = 90\n"), step_s=1)
    home.tell("boiler/set", "boost")
    home.run(40)
    for limited, total_w in ((True, 2000 + 9 * 230), (False, 2000 + 3680)):
        home.closed = home.values["operator_limit"] = limited
        home.run(2)
        assert home.log[-1]["boiler"] + home.log[-1]["ev"] == total_w
        assert (home.state("ev")["reason"] == "grid operator's limit") == limited


@pytest.mark.parametrize(
    "minimum", ["target_kwh = 12\nmin_kwh = 2\n", BY_CHARGE + "min_pct = 64.5\n"]
)
def test_a_cars_minimum_is_charged_on_arrival_whatever_the_price(minimum):
    home = home_with(car(more=minimum), [0.9] * 4 + [0.1] * 20, "18:00", step_s=60)
    home.values |= {"ev.connected": 0, "ev.charge_permille": 600}
    home.run(600)
    home.values["ev.connected"] = 1
    home.run(120)
    assert home.log[-1]["ev"] == 3680
    home.run(3600)
    assert 2000 <= home.energy_wh["ev"] <= 2200
