import random

import numpy as np
import pytest

from loadstone.control.store import Store
from loadstone.units import EPOCH_UNIX_S
from loadstone_tools.simulator.sim.market import Market
from support import scenarios
from support.scripted_home import ScriptedHome, configure

START = "2027-01-11T00:00+01:00"
DEAR = {"capacity_price": 2000000}
HOURLY = DEAR | {"capacity_window_s": 3600}
ONE_PHASE = {"phases": 1, "phase_mask": 1, "max_a": 32}
READINGS = ["grid_w", "ev.power_w", "ev.connected"]


def car_home(tariff, start=START, store=None, connected=True):
    home = ScriptedHome(configure(ev=ONE_PHASE, readings=READINGS, tariff=tariff), start, store)
    home.connected = connected
    home.signal(start, [0.1] * 48, 3600)
    return home


def peak_w(home):
    return home.controller.replanning.capacity.peak_w()


def use(home, house_w, seconds):
    """The board counts each reading as lasting until the next tick."""
    home.house_w = house_w
    home.run(seconds, 900)


def highest_mean_w(home, steps):
    return np.reshape([row["grid"] for row in home.log], (-1, steps)).mean(axis=1).max()


@pytest.mark.parametrize(("window_min", "peaks"), [(15, 1), (60, 1), (15, 2), (60, 3)])
def test_the_board_and_the_bill_agree_on_the_peak_across_a_months_end(window_min, peaks):
    tariff = f"capacity_price = 4\ncapacity_window_min = {window_min}\ncapacity_peaks = {peaks}\n"
    text = "[tariff]\n" + tariff + scenarios.METER + scenarios.CAR
    scenario = scenarios.scenario(text, start="2027-03-27", days=7)
    home = car_home(scenario.config["tariff"], "2027-03-27T00:00+01:00", connected=False)
    draw = random.Random(peaks)
    import_w = np.array([int(draw.expovariate(1 / 900)) for _ in range(scenario.span.slots)])
    seen_w = {}
    for slot, house_w in enumerate([*import_w.tolist(), 0]):
        use(home, house_w, 900)
        seen_w[scenario.span.month[min(slot, len(import_w) - 1)]] = peak_w(home)
    billed_w = Market(scenario).billed_peaks_w(import_w)
    assert seen_w == pytest.approx(billed_w, abs=2)


def test_one_busy_quarter_hour_does_not_become_an_hours_allowance():
    home = car_home(HOURLY | {"capacity_floor_w": 3000}, "2027-01-11T17:00+01:00", connected=False)
    home.house_w = 10_000
    home.run(900, 300)
    home.house_w, home.connected = 300, True
    home.run_until("2027-01-12T07:00+01:00")
    assert home.car_wh >= 12_000
    assert highest_mean_w(home, 12) < 3100


def test_one_high_day_of_three_does_not_become_every_days_allowance():
    tariff = HOURLY | {"capacity_peaks": 3, "capacity_floor_w": 2500}
    home = car_home(tariff, "2027-01-10T22:00+01:00", connected=False)
    use(home, 9000, 3600)
    use(home, 0, 3600)
    home.connected, home.log = True, []
    home.run_until("2027-01-11T07:00+01:00")
    assert home.car_wh >= 12_000
    assert highest_mean_w(home, 12) <= 2500


def test_a_short_stay_uses_all_its_time_before_it_raises_the_peak():
    home = car_home(DEAR | {"capacity_floor_w": 2500})
    home.tick()
    home.tell("ev/set", {"departure": home.now_s + EPOCH_UNIX_S + 4500, "target_kwh": 3.5})
    home.run(4500)
    assert home.car_wh >= 3500
    assert highest_mean_w(home, 15) < 3300


@pytest.mark.parametrize("tariff", [DEAR, HOURLY, HOURLY | {"capacity_peaks": 3}])
def test_the_peak_survives_a_reboot_but_not_another_way_of_billing(tmp_path, tariff):
    store = Store(str(tmp_path / "state"))
    home = car_home(tariff, store=store, connected=False)
    use(home, 4000, 3600)
    use(home, 0, 3 * 3600)
    home.reboot()
    home.tick()
    assert peak_w(home) == 4000
    other = car_home(tariff | {"capacity_peaks": 2}, "2027-01-11T05:00+01:00", store)
    other.tick()
    assert peak_w(other) == 0
