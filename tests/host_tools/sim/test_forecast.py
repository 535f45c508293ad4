import numpy as np
import pytest

from loadstone_tools.errors import UserError
from loadstone_tools.simulator.sim.compare import run_loadstone
from support import scenarios
from support.scenarios import BATTERY, METER

HOME = METER + BATTERY + "[solar]\npeak_w = 4000\n[tariff]\nexport_price = 0\n"


def with_forecast(simulation="", days=60):
    scenario = scenarios.scenario(f"{HOME}[simulation]\n{simulation}", days=days)
    scenario.add_forecast()
    return scenario


def test_without_errors_it_is_the_hourly_mean_of_the_sun():
    scenario = with_forecast("forecast_error_pct = 0\nforecast_bias_pct = 0", days=3)
    message = scenario.forecast.message(scenario.span.start_s + 600)
    assert message["start"] == scenario.span.start_s
    hourly_w = scenario.solar_w[:192].reshape(48, 4).mean(axis=1)
    assert message["solar_w"] == pytest.approx(hourly_w, abs=0.51)


def test_its_error_is_stated_and_lasts_through_a_day():
    scenario = with_forecast()
    forecast = scenario.forecast
    assert 30 < forecast.error_pct < 50
    assert f"{forecast.error_pct:.0f}%" in scenario.sources["solar forecast"]
    assert forecast.forecast_w.sum() / forecast.true_w.sum() == pytest.approx(1.15, abs=0.08)
    errors_w = (forecast.forecast_w - 1.15 * forecast.true_w).reshape(-1, 24)
    assert np.corrcoef(errors_w[:, 9], errors_w[:, 13])[0, 1] > 0.3


def test_a_board_that_is_told_of_sun_buys_less_in_the_night_before():
    def bought_kwh(scenario):
        scenario.spot.price[:] = 0.5
        scenario.spot.price[:16] = 0.1
        figures = run_loadstone(scenario).figures
        assert figures["errors"] == []
        return figures["import_kwh"]

    assert bought_kwh(with_forecast(days=1)) < bought_kwh(scenarios.scenario(HOME, days=1)) - 2


def test_a_home_without_panels_is_refused_one():
    with pytest.raises(UserError, match="no \\[solar\\]"):
        scenarios.scenario(METER + BATTERY).add_forecast()
