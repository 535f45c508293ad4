import numpy as np
import pytest

from loadstone_tools.simulator.sim.data.span import Session
from loadstone_tools.simulator.sim.house import SOLAR, House
from support import scenarios
from support.scenarios import BATTERY, BOILER, CAR, METER


def quiet(text):
    """A scenario in which nothing happens until a test says so."""
    scenario = scenarios.scenario(text)
    for values in (scenario.load_w, scenario.solar_w, *scenario.heat_wh.values()):
        values[:] = 0
    return scenario


def run(house, commands, minutes):
    for _ in range(minutes // 5):
        house.step(commands, 300)


def tank_after_draw(temperature_c, draw_wh):
    scenario = quiet(BOILER + "loss_w_per_k = 0")
    scenario.heat_wh["boiler"][0] = draw_wh
    house = House(scenario)
    tank = house.devices["boiler"]
    tank.layers_c = [temperature_c] * 10
    run(house, {"boiler": 0}, 15)
    return house, tank


def test_a_tank_conserves_energy_and_stays_layered():
    house = House(scenarios.scenario(BOILER + "loss_w_per_k = 0"))
    tank = house.devices["boiler"]
    opening_wh, heated_wh = tank.stored_wh, 0
    while not house.finished:
        house.step({"boiler": 2000 * (house.slot % 96 < 4)}, 300)
        heated_wh += house.power_w["boiler"] / 12
        assert min(np.diff(tank.layers_c)) > -1e-9
    assert tank.discomfort > 100
    delivered_wh = sum(tank.demand_wh) - tank.discomfort
    assert tank.stored_wh - opening_wh == pytest.approx(heated_wh - delivered_wh)


def test_a_draw_cools_the_bottom_and_heating_restores_the_bottom_first():
    house, tank = tank_after_draw(60, 3000)
    assert tank.layers_c[0] < 15 and tank.layers_c[-1] > 59.9 and tank.discomfort == 0
    top_c = tank.layers_c[-1]
    run(house, {"boiler": 2000}, 30)
    assert tank.layers_c[0] == tank.layers_c[1] > 30
    assert tank.layers_c[-1] <= top_c


def test_lukewarm_water_lacks_only_the_missing_heat():
    _, tank = tank_after_draw(38, 700)
    assert tank.discomfort == pytest.approx(700 * 7 / 35, rel=1e-3)


def test_standing_loss_follows_the_exponential():
    house = House(quiet(BOILER))
    tank = house.devices["boiler"]
    opening_c = tank.level
    run(house, {"boiler": 0}, 24 * 60)
    assert tank.level == pytest.approx(18 + (opening_c - 18) * np.exp(-1.5 * 24 / 233), abs=0.01)


@pytest.mark.parametrize(("sensor", "highest_c"), [('sensor = "ds18b20"', 75), ("", 60)])
def test_the_tanks_own_thermostat_overrules_a_closed_relay(sensor, highest_c):
    house = House(quiet(BOILER.replace('sensor = "ds18b20"', sensor)))
    temperatures = []
    while not house.finished:
        house.step({"boiler": 2000}, 300)
        temperatures.append(house.devices["boiler"].level)
    assert highest_c <= max(temperatures) < highest_c + 1


def test_the_sensor_reads_its_own_layer_in_sixteenths():
    house = House(quiet(BOILER + "sensor_height_pct = 25"))
    house.devices["boiler"].layers_c = [20.1 + 5 * layer for layer in range(10)]
    assert house.readings()["boiler.temperature_cc"] == 3012


def test_a_freezer_warms_when_off_and_holds_under_its_thermostat():
    text = "[devices.freezer]\npower_w = 150\nrelay = 1\nsensor = 'ds18b20'"
    off, alone = House(quiet(text)), House(quiet(text))
    run(off, {"freezer": 0}, 24 * 60)
    run(alone, {}, 24 * 60)
    assert off.devices["freezer"].level > -10 and off.devices["freezer"].discomfort > 10
    assert alone.devices["freezer"].discomfort == 0


def house_with_stay(hours, energy_wh, text=CAR):
    scenario = quiet(text)
    start_s = scenario.span.start_s
    scenario.sessions["ev"] = [
        Session(start_s, start_s + hours * 3600, energy_wh, scheduled=False),
        Session(start_s + 86400, start_s + 90000, energy_wh, scheduled=False),
    ]
    return House(scenario)


def test_charging_tapers_and_extra_charge_is_kept_for_the_next_trip():
    house = house_with_stay(12, 10_000)
    powers_w = []
    for _ in range(144):
        house.step({"ev": 3680}, 300)
        powers_w.append(house.power_w["ev"])
    assert powers_w[0] == 3680 and powers_w[-1] == 0
    assert powers_w == sorted(powers_w, reverse=True) and len(set(powers_w)) > 20
    run(house, {"ev": 3680}, 12 * 60)
    assert house.devices["ev"].need_wh == pytest.approx(20_000 - sum(powers_w) / 12)


@pytest.mark.parametrize(("hours", "reachable"), [(4, True), (2, False)])
def test_a_missed_departure_is_reachable_only_if_flat_out_would_do(hours, reachable):
    house = house_with_stay(hours, 10_000)
    run(house, {"ev": 1380}, hours * 60)
    (departure,) = house.devices["ev"].departures
    assert departure.missed and departure.reachable == reachable
    assert departure.shortfall_wh == pytest.approx(10_000 - 1380 * hours)


def test_a_battery_gives_back_its_round_trip_efficiency():
    house = House(quiet(METER + BATTERY))
    run(house, {"battery": -4000}, 60)
    totals_wh = []
    for command_w in (9999, -9999):
        totals_wh.append(0)
        for _ in range(48):
            house.step({"battery": command_w}, 300)
            assert abs(house.grid_w) <= 4000
            totals_wh[-1] += house.grid_w / 12
    assert totals_wh == pytest.approx([9000 / 0.95, -9000 * 0.95])


def test_solar_keeps_to_the_export_limit_and_to_a_cap():
    scenario = quiet("[site]\nexport_limit_w = 1000\n" + METER + BOILER)
    scenario.solar_w[:], scenario.load_w[:] = 3000, 500
    house = House(scenario)
    house.step({"boiler": 0}, 300)
    assert (house.solar_w, house.grid_w) == (1500, -1000)
    house.step({"boiler": 0, SOLAR: 200}, 300)
    assert (house.solar_w, house.grid_w) == (200, 300)


@pytest.mark.parametrize(
    ("load_w", "boiler_w", "overloaded"),
    [(7000, 2000, False), (8000, 2000, True), (12000, 0, False)],
)
def test_an_overload_is_a_phase_that_a_device_takes_past_the_fuse(load_w, boiler_w, overloaded):
    scenario = quiet("[site]\nphases = 3\nfuse_a = 25\n" + METER + BOILER)
    scenario.load_w[:] = load_w
    house = House(scenario)
    house.step({"boiler": boiler_w}, 300)
    assert house.overloaded == overloaded
    readings = house.readings()
    assert readings["l1_ma"] == round((load_w / 2 + boiler_w) / 0.23)
    assert sum(readings[f"l{phase}_w"] for phase in (1, 2, 3)) == readings["grid_w"]
