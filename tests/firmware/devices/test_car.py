import pytest

from loadstone.units import EPOCH_UNIX_S
from support.scripted_home import ScriptedHome, board_time, configure

START = "2027-01-11T18:00+01:00"
MORNING = "2027-01-12T07:00+01:00"
METERED = ["ev.power_w", "ev.connected"]
PRICES = [0.4] * 7 + [0.1, 0.12, 0.14, 0.16] + [0.3] * 13
BY_PERCENT = {"capacity_wh": 60000, "target_wh": 0, "target_permille": 800}


def car_home(settings, readings=METERED, **options):
    home = ScriptedHome(configure(ev=settings, readings=readings, **options), START)
    home.signal(START, PRICES, 3600, export_price=0.02)
    return home


@pytest.mark.parametrize("phases", [1, 3])
@pytest.mark.parametrize("readings", [METERED, []])
def test_charges_in_whole_amps_in_the_cheap_hours(phases, readings):
    home = car_home({"phases": phases, "phase_mask": 2**phases - 1}, readings)
    home.run_until(MORNING)
    assert 12000 <= home.car_wh < 12600
    assert home.energy_wh("ev", "2027-01-12T01:00+01:00", "2027-01-12T05:00+01:00") >= 12000
    assert {row["ev"] / 230 / phases for row in home.log} <= {0, *range(6, 17)}
    assert {payload for _, payload, _ in home.setpoints} <= {"0", *map(str, range(6, 17))}
    assert not any(retained for _, _, retained in home.setpoints)


def test_contactor_is_off_or_at_full_power():
    home = car_home({"contactor": True, "relay": {"pin": 4}, "outputs": []})
    home.run_until("2027-01-12T01:10+01:00")
    assert home.relays[4].on
    home.run_until(MORNING)
    assert {row["ev"] for row in home.log} == {0, 11040}
    assert home.car_wh >= 12000


def test_percentage_target():
    home = car_home(BY_PERCENT, [*METERED, "ev.charge_permille"])
    home.run_until(MORNING)
    assert 80 <= home.state("ev")["charge_pct"] < 82


def test_unreachable_target_charges_flat_out_and_states_the_shortfall():
    home = car_home({})
    home.tick()
    home.tell("ev/set", {"departure": "20:00", "target_kwh": 30})
    home.run(3600, 300)
    assert {row["ev"] for row in home.log} == {11040}
    assert home.state("ev")["shortfall_kwh"] == pytest.approx(30 - 22.08, abs=0.05)
    assert home.state("ev")["problem"] == "target cannot be reached in time"


def test_one_off_command_gives_way_to_the_schedule_when_the_car_leaves():
    home = car_home({})
    home.tick()
    home.tell("ev/set", {"departure": "22:00", "target_kwh": 5})
    home.run_until("2027-01-11T21:55+01:00")
    assert 5000 <= home.car_wh < 6000
    home.connected = False
    home.run(3600, 300)
    state = home.state("ev")
    assert state["departure"] == board_time(MORNING) + EPOCH_UNIX_S
    assert (state["target_kwh"], state["delivered_kwh"]) == (12, 0)


@pytest.mark.parametrize(
    ("payload", "key"),
    [({"departure": "2027-01-01T07:00Z"}, "departure"), ({"target_pct": 80}, "target_pct")],
)
def test_impossible_command_is_refused_whole(payload, key):
    home = car_home({})
    home.tick()
    before = list(home.devices["ev"].saved)
    home.tell("ev/set", payload | {"mode": "off"})
    assert key in home.errors[0]
    assert list(home.devices["ev"].saved) == before


def test_without_a_departure_the_car_is_ready_within_a_day():
    home = car_home({"departures": []})
    home.signal(START, [0.4 - 0.005 * hour for hour in range(48)], 3600)
    home.run(86400, 300)
    assert home.car_wh >= 12000


def test_follows_solar_surplus():
    home = car_home({"phases": 1, "phase_mask": 1}, ["grid_w", *METERED])
    for surplus_w in (3000, 1700, 3500):
        home.house_w = -surplus_w
        home.run(900, 10)
        assert abs(home.log[-1]["grid"]) <= 230


def test_vehicle_to_grid_keeps_its_floor_and_its_target():
    settings = BY_PERCENT | {"discharge_a": 10, "floor_permille": 400}
    home = car_home(settings, ["grid_w", "ev.charge_permille", *METERED])
    home.house_w = 5000
    lowest_wh = 0
    while home.now_s < board_time(MORNING):
        home.run(300, 300)
        lowest_wh = min(lowest_wh, home.car_wh)
    # 10% of 60 kWh is 6,667 Wh at the plug, and one step may pass it.
    assert -7300 < lowest_wh < -3000
    assert home.state("ev")["charge_pct"] >= 80
