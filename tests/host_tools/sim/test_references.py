from itertools import product

import pytest

from loadstone_tools.simulator.sim.compare import run_reference
from loadstone_tools.simulator.sim.data.span import Session
from loadstone_tools.simulator.sim.house import House
from loadstone_tools.simulator.sim.market import Market
from loadstone_tools.simulator.sim.outcome import play
from loadstone_tools.simulator.sim.references.cheapest_hours import CheapestHours
from loadstone_tools.simulator.sim.references.heater_rule import HeaterRule
from support import scenarios
from support.scenarios import BATTERY, BOILER, CAR, METER

TAXED = "[tariff]\nmarkup = 0.15\n"
SITE = "[site]\nfuse_a = 25\n[solar]\npeak_w = 4000\n" + METER


def test_knowing_more_costs_less_at_the_same_comfort():
    scenario = scenarios.scenario(TAXED + SITE + BOILER + CAR + BATTERY, days=10)
    unmanaged, rule, foresight = (
        run_reference(name, scenario).figures
        for name in ("unmanaged", "cheapest_hours", "perfect_foresight")
    )
    assert foresight["cost"] < rule["cost"] < unmanaged["cost"]
    for figures in (rule, foresight):
        assert figures["unmet_hot_water_pct"] <= unmanaged["unmet_hot_water_pct"]
        assert (figures["departures"], figures["missed_departures"]) == (10, 0)
    assert foresight["overload_steps"] == 0 < unmanaged["overload_steps"]


def test_one_hour_fewer_than_the_rule_takes_is_less_comfortable():
    scenario = scenarios.scenario(TAXED + BOILER.replace('sensor = "ds18b20"', ""), days=10)
    house, market = House(scenario), Market(scenario)
    rule = CheapestHours(house, market)
    rule.rules["boiler"].hours -= 1
    unmet_pct = play("fewer", house, market, rule).figures["unmet_hot_water_pct"]
    assert unmet_pct > run_reference("unmanaged", scenario).figures["unmet_hot_water_pct"]


def test_the_rule_uses_the_probe_and_no_setting_near_its_own_is_better():
    scenario = scenarios.scenario(TAXED + BOILER, days=10)
    scenario.heat_wh["boiler"][5 * 96 + 68 : 6 * 96 + 36 : 6] += 1500
    allowed_pct = run_reference("unmanaged", scenario).figures["unmet_hot_water_pct"]
    found = run_reference("cheapest_hours", scenario).figures
    assert found["backstop_c"]["boiler"] and found["unmet_hot_water_pct"] <= allowed_pct
    for hours, backstop_c in product(range(1, 9), (None, 45, 50)):
        house, market = House(scenario), Market(scenario)
        rule = HeaterRule(hours, 75, backstop_c)
        ranks = market.buy.reshape(-1, 96).argsort(kind="stable").argsort().ravel() // 4

        def strategy(house=house, rule=rule, ranks=ranks):
            return {"boiler": rule.command_w(house.devices["boiler"], ranks[house.slot])}

        other = play("other", house, market, strategy).figures
        assert other["unmet_hot_water_pct"] > allowed_pct or other["cost"] >= found["cost"]


def test_foresight_finds_the_battery_trade_that_can_be_worked_out_by_hand():
    scenario = scenarios.scenario(METER + BATTERY, days=1)
    scenario.load_w[:] = 0
    scenario.spot.price[:] = 0.1
    scenario.spot.price[72:76] = 0.5
    # It sells 4 kWh in the dear hour, less wear, and every kWh is otherwise worth 0.10.
    expected = -4 * (0.5 - 0.02) + 4 / 0.95 * 0.95 * 0.1
    topped_up_kwh = (4 / 0.95 - 2.25) / 0.95
    expected += topped_up_kwh * (1 - 0.95**2) * 0.1
    figures = run_reference("perfect_foresight", scenario).figures
    assert figures["cost"] == pytest.approx(expected, abs=1e-3)


def test_the_rule_cannot_use_prices_that_are_not_out_yet():
    scenario = scenarios.scenario(CAR, days=3)
    start_s = scenario.span.start_s
    scenario.sessions["ev"] = [Session(start_s, start_s + 40 * 3600, 3000, scheduled=False)]
    scenario.spot.price[:] = 0.3
    scenario.spot.price[8:16] = 0.2
    scenario.spot.price[120:128] = 0.01
    assert run_reference("cheapest_hours", scenario).power_w["ev"][24:48].sum() > 35_000
    assert run_reference("perfect_foresight", scenario).power_w["ev"][24:48].sum() == 0


def test_not_charging_the_car_saves_nothing():
    scenario = scenarios.scenario(TAXED + CAR)
    idle = play("idle", House(scenario), Market(scenario), lambda: {"ev": 0}).figures
    assert idle["missed_departures"] == idle["reachable_departures_missed"] == 2
    assert idle["cost"] > run_reference("unmanaged", scenario).figures["cost"]


def test_heat_left_in_the_tank_is_credited_at_a_flat_price():
    scenario = scenarios.scenario(TAXED + BOILER + "loss_w_per_k = 0")
    scenario.spot.price[:] = 0.05
    hot = play("hot", House(scenario), Market(scenario), lambda: {"boiler": 2000}).figures
    assert hot["cost_parts"]["stored_energy"] < -0.3
    assert hot["cost"] == pytest.approx(scenario.heat_wh["boiler"].sum() / 1000 * 0.2, abs=1e-3)


def test_foresight_lowers_the_peak_when_it_is_charged_for():
    def peak_w(tariff):
        scenario = scenarios.scenario(TAXED + tariff + METER + CAR, days=3)
        return run_reference("perfect_foresight", scenario).figures["peak_w"]

    assert peak_w("capacity_price = 10\n") < peak_w("") - 1000


def test_foresight_uses_a_cheap_quarter_hour_that_an_hourly_peak_leaves_free():
    def peak_w(window_min):
        tariff = f"capacity_price = 50\ncapacity_window_min = {window_min}\ncapacity_peaks = 2\n"
        scenario = scenarios.scenario(TAXED + tariff + METER + CAR, days=3)
        scenario.load_w[:] = 0
        scenario.spot.price[:] = 0.1
        scenario.spot.price[::4] = 0.09
        return run_reference("perfect_foresight", scenario).figures["peak_w"]

    assert peak_w(60) > 2 * peak_w(15)


def test_foresight_does_not_fill_the_car_past_its_target_from_the_grid():
    scenario = scenarios.scenario(CAR, days=3)
    scenario.spot.price[:] = 0.3
    scenario.spot.price[:28] = 0.01
    assert run_reference("perfect_foresight", scenario).power_w["ev"][:288].sum() / 12 < 10_001
