import json

from loadstone.units import EPOCH_UNIX_S
from loadstone_tools.simulator.sim.data.span import Session
from loadstone_tools.simulator.sim.house import House
from loadstone_tools.simulator.sim.market import Market
from loadstone_tools.simulator.sim.wiring import Wiring
from support import scenarios
from support.scenarios import BATTERY, BOILER, CAR, METER, unix


def wire(scenario):
    return Wiring(House(scenario), Market(scenario), step_s=300)


def test_no_topic_of_real_equipment_is_left():
    solar = '[solar]\npeak_w = 3000\ncontrol = { topic = "real/cap", payload = "{power_w}" }\n'
    scenario = scenarios.scenario(METER + solar + BOILER + CAR + BATTERY)
    assert json.dumps(scenario.config).count("real/") == 5
    assert '"real/' not in json.dumps(wire(scenario).config)


def test_only_configured_readings_are_offered():
    wiring = wire(scenarios.scenario(METER + CAR))
    topics = [topic for topic, _ in wiring.messages()]
    assert topics == ["loadstone-sim/home/reading/real/meter", "loadstone/home/signal"]
    assert wiring.thermometers() == {}


def test_the_driver_gives_departure_and_energy_once_on_plugging_in():
    scenario = scenarios.scenario(CAR)
    start_s = scenario.span.start_s
    scenario.sessions["ev"] = [Session(start_s, start_s + 7200, 4500, scheduled=False)]
    wiring = wire(scenario)
    command = json.loads(dict(wiring.messages())["loadstone/home/ev/set"])
    assert command == {"departure": start_s + 7200, "target_kwh": 4.5}
    assert "loadstone/home/ev/set" not in dict(wiring.messages())


def test_years_before_the_boards_table_get_their_clock_changes():
    zone = wire(scenarios.scenario(BOILER, start="2019-03-30", days=3)).config["zone"]
    assert zone[:3] == [3600, unix("2019-03-31", 3) - EPOCH_UNIX_S, 7200]
    assert zone[1::2] == sorted(zone[1::2])


def test_a_driver_who_enters_no_trips_says_nothing():
    scenario = scenarios.scenario(CAR)
    start_s = scenario.span.start_s
    scenario.sessions["ev"] = [Session(start_s, start_s + 7200, 4500, scheduled=False)]
    scenario.enters_trips = False
    assert "loadstone/home/ev/set" not in dict(wire(scenario).messages())
