from datetime import UTC, datetime

import numpy as np
import pytest

from loadstone_tools.errors import UserError
from loadstone_tools.simulator.sim.data import synthetic
from support import scenarios
from support.scenarios import AMSTERDAM, BOILER, CAR, METER, unix


def table(tmp_path, heading, first_day, end_day, value, step_s=900):
    """A CSV file whose values are a function of the local time."""
    lines = [f"start_utc,{heading}"]
    for time_s in range(unix(first_day), unix(end_day), step_s):
        moment = datetime.fromtimestamp(time_s, UTC)
        lines.append(f"{moment:%Y-%m-%dT%H:%M:%SZ},{value(moment.astimezone(AMSTERDAM))}")
    path = tmp_path / "data.csv"
    path.write_text("\n".join(lines))
    return path


def test_a_synthetic_day_depends_on_its_date_and_seed_alone():
    long, short = (
        scenarios.span("2025-03-28", "2025-04-02"),
        scenarios.span("2025-04-01", "2025-04-02"),
    )
    for make in (synthetic.load_w, synthetic.solar_w, synthetic.hot_water_wh):
        assert np.array_equal(make(long, 1, 500)[-96:], make(short, 1, 500))
        assert not np.array_equal(make(short, 1, 500), make(short, 2, 500))


def test_a_synthetic_year_has_the_stated_totals():
    year = scenarios.span("2025-01-01", "2026-01-01")
    assert synthetic.load_w(year, 0, 300).mean() == pytest.approx(300, rel=0.07)
    assert synthetic.hot_water_wh(year, 0, 7000).sum() / 365 == pytest.approx(7000, rel=0.07)
    assert 800 < synthetic.solar_w(year, 0, 1000).sum() / 4000 < 1100
    assert synthetic.spot_prices(year, 0).min() < 0


def test_load_moves_by_whole_weeks_on_the_wall_clock(tmp_path):
    def code(local):
        return local.weekday() * 100 + local.hour

    path = table(tmp_path, "load_w", "2016-03-14", "2016-04-11", code)
    scenario = scenarios.scenario(BOILER, load=path, start="2025-03-28", days=6)
    span = scenario.span
    assert scenario.load_w.tolist() == [code(span.local(each)) for each in span.times_s.tolist()]


def test_solar_moves_by_date_in_utc(tmp_path):
    def code(local):
        return local.astimezone(UTC).day * 100 + local.astimezone(UTC).hour

    path = table(tmp_path, "pv_w", "2019-03-25", "2019-04-06", code, step_s=3600)
    scenario = scenarios.scenario(BOILER, solar=path, start="2025-03-28", days=6)
    span = scenario.span
    assert scenario.solar_w.tolist() == [code(span.local(each)) for each in span.times_s.tolist()]


def test_blank_days_get_other_days_and_never_zero(tmp_path):
    path = table(
        tmp_path, "pv_w", "2025-01-01", "2025-01-20", lambda t: "" if 5 < t.day < 12 else 70
    )
    scenario = scenarios.scenario(BOILER, solar=path, start="2025-01-03", days=12)
    assert set(scenario.solar_w) == {70}
    assert "576 quarter-hours are blank" in scenario.notes[0]


@pytest.mark.parametrize(
    ("heading", "value", "step_s", "slot_wh"),
    [("tap_l", 10, 900, 407.05), ("Heat (kWh)", 2, 3600, 500), ("tap_w", 400, 300, 100)],
)
def test_the_heading_gives_the_unit(tmp_path, heading, value, step_s, slot_wh):
    path = table(tmp_path, heading, "2025-01-01", "2025-01-02", lambda _: value, step_s)
    assert scenarios.scenario(BOILER, hot_water=path).heat_wh["boiler"] == pytest.approx(slot_wh)


@pytest.mark.parametrize(
    ("heading", "value", "message"),
    [
        ("a_w,b_w", "1,2", "choose one of 'a_w', 'b_w' with --load-column"),
        ("load", "1", "'load' names no unit"),
        ("load_w", "-300", "comes to -300 W"),
        ("meter_kwh", "15321", "running total"),
    ],
)
def test_an_unclear_file_is_refused_with_the_cause(tmp_path, heading, value, message):
    path = table(tmp_path, heading, "2025-01-01", "2025-01-02", lambda _: value)
    with pytest.raises(UserError, match=message):
        scenarios.scenario(BOILER, load=path)


def test_sessions_keep_their_weekday_and_hour_and_are_joined_where_they_overlap(tmp_path):
    path = tmp_path / "sessions.csv"
    path.write_text(
        "user;arrival;departure;energy_kwh\n"
        "ann;2019-03-25 18:05;2019-03-26 07:10;8,5\n"
        "ann;2019-03-26 06:00;2019-03-26 08:00;1,0\n"
        "bob;2019-03-26 18:00;2019-03-27 07:00;30,0\n"
        "ann;2019-03-31 18:00;2019-04-01 07:00;4,0\n"
    )
    with pytest.raises(UserError, match="choose one of 'ann', 'bob' with --user"):
        scenarios.scenario(CAR, sessions=path)
    scenario = scenarios.scenario(CAR, sessions=path, user="ann", start="2025-03-24", days=7)
    assert [
        (each.arrival_s, each.departure_s, each.energy_wh) for each in scenario.sessions["ev"]
    ] == [
        (unix("2025-03-24", 18), unix("2025-03-25", 8), 9500),
        (unix("2025-03-30", 18), unix("2025-03-31", 7), 4000),
    ]


def test_a_span_beyond_the_prices_is_refused_with_their_range(tmp_path):
    path = table(tmp_path, "eur_per_mwh", "2025-01-01", "2025-01-04", lambda t: t.hour, 3600)
    with pytest.raises(UserError, match="from 2025-01-01 00:00 to 2025-01-04 00:00"):
        scenarios.scenario(BOILER, prices=path, start="2025-01-03", days=2)


def test_the_simulation_table_overrides_the_homes_own_guess():
    scenario = scenarios.scenario(BOILER + "[simulation]\nhot_water_litres_per_day = 100", days=60)
    assert scenario.heat_wh["boiler"].sum() / 60 == pytest.approx(4070, rel=0.1)


def test_the_household_is_left_out_only_where_it_changes_nothing():
    assert not scenarios.scenario(BOILER).load_w.any()
    assert scenarios.scenario(METER + BOILER).load_w.all()
