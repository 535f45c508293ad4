import numpy as np
import pytest

from loadstone_tools.simulator.sim.market import Market
from support import scenarios
from support.scenarios import BOILER, METER, unix

TARIFF = """
[tariff]
markup = 0.02
tax = 0.1
vat_pct = 21
export_spot_pct = 90
export_markup = -0.01
capacity_price = 4
capacity_floor_w = 2500
bands = [{ fee = 0.05, months = "nov-mar", days = "mon-fri", from = "17:00", to = "20:00" },
         { fee = 0.01 }]
"""


def test_the_tariff_follows_the_wall_clock_the_weekday_and_the_season():
    scenario = scenarios.scenario(TARIFF + METER + BOILER, start="2025-03-28", days=5)
    scenario.spot.price[:] = 0.1
    market = Market(scenario)

    def fee(day, hour):
        return market.buy[scenario.span.slot(unix(day, hour))] / 1.21 - 0.22

    assert fee("2025-03-28", 17) == pytest.approx(0.05)
    assert fee("2025-03-28", 20) == pytest.approx(0.01)
    assert fee("2025-03-29", 18) == pytest.approx(0.01)  # Saturday
    assert fee("2025-03-31", 17) == pytest.approx(0.05)  # summer time
    assert fee("2025-03-31", 16.75) == pytest.approx(0.01)
    assert fee("2025-04-01", 18) == pytest.approx(0.01)
    assert market.sell == pytest.approx(0.08)


def test_each_month_pays_for_its_own_peak_in_proportion():
    scenario = scenarios.scenario(TARIFF + METER + BOILER, start="2025-06-28", days=5)
    import_w = np.zeros(scenario.span.slots)
    import_w[7] = 6000
    expected = 4 * 6 * 3 / 30 + 4 * 2.5 * 2 / 31
    assert Market(scenario).capacity_cost(import_w) == pytest.approx(expected)


def test_the_peak_is_the_mean_of_the_highest_hours_on_different_days():
    tariff = "[tariff]\ncapacity_price = 4\ncapacity_window_min = 60\ncapacity_peaks = 3\n"
    scenario = scenarios.scenario(tariff + METER + BOILER, start="2025-06-26", days=6)
    import_w = np.zeros(scenario.span.slots)
    import_w[3:5] = 12000  # a quarter of each of two hours: 3 kW
    import_w[96:104] = 5000  # two hours of one day count once
    import_w[192:196] = 1000
    import_w[288] = 2000
    import_w[480:484] = 7000  # July has only one day here
    assert list(Market(scenario).billed_peaks_w(import_w).values()) == [3000, 7000]


@pytest.mark.parametrize(("hour", "end"), [(12.75, "2025-03-30"), (13, "2025-03-31")])
def test_tomorrows_prices_come_at_one_in_the_afternoon(hour, end):
    market = Market(scenarios.scenario(BOILER, start="2025-03-28", days=4))
    signal = market.signal(unix("2025-03-29", hour))
    assert signal["start"] == unix("2025-03-29")
    assert signal["start"] + len(signal["price"]) * signal["step_s"] == unix(end)
