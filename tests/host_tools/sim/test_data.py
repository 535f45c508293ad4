from datetime import UTC, datetime

import numpy as np
import pytest

from loadstone_tools.errors import UserError
from loadstone_tools.feeds import ReadOptions
from loadstone_tools.simulator.sim.data import synthetic
from loadstone_tools.simulator.sim.data.files import read_sessions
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


@pytest.mark.parametrize(
    ("heading", "value", "found"),
    [("load_kwh", 20, "reaches 80 kW"), ("load_kw", 15, "360 kWh"), ("load_wh", 0.1, "0.0096 kWh")],
)
def test_a_load_that_no_home_has_is_questioned(tmp_path, heading, value, found):
    path = table(tmp_path, heading, "2025-01-01", "2025-01-02", lambda _: value)
    with pytest.raises(UserError, match=f"{found}.*no household"):
        scenarios.scenario(BOILER, load=path)


def test_timezone_moves_one_file_only(tmp_path):
    def hours(name, heading):
        rows = (f"2025-01-0{1 + n // 24} {n % 24}:00,{100 + n % 24}" for n in range(72))
        (tmp_path / name).write_text("\n".join([f"time,{heading}", *rows]))
        return tmp_path / name

    load, solar = hours("load.csv", "load_w"), hours("pv.csv", "pv_w")
    asked = {"load": load, "start": "2025-01-02", "days": 1, "reading": {"timezone": "UTC"}}
    beside_prices = scenarios.scenario(BOILER, prices=hours("p.csv", "EUR/MWh"), **asked)
    assert beside_prices.spot.start_s == datetime(2025, 1, 1, tzinfo=UTC).timestamp()
    assert beside_prices.load_w[0] == 100
    assert scenarios.scenario(BOILER, **asked).load_w[0] == 123
    with pytest.raises(UserError, match="would move both .*load.csv and .*pv.csv"):
        scenarios.scenario(BOILER, solar=solar, **asked)


@pytest.mark.parametrize(
    "content",
    [
        "Startzeit;Endzeit;Fahrzeug;Anfangszählerstand (kWh);Energie (kWh);Sonne (%);Preis/kWh\n"
        "2025-03-26 18:00:00;;;108,5;1;0;0,2\n"
        "2025-03-25 18:00:00;2025-03-26 07:00:00;Auto;100;8,500;0;0,2\n",
        "Created,Finished,Meter start (kWh),Meter stop (kWh),Energy (kWh),CO2/kWh\n"
        "2025-03-25 18:00:00,2025-03-26 07:00:00,100,108.5,8.5,300\n",
        "Start date,Start time,End date,End time,Energy Wh\n25.3.2025,18:00,26.3.2025,7:00,8500\n",
        '{"result": [{"created": "2025-03-26T18:00:00+01:00", "finished": "0001-01-01T00:00:00Z",'
        '"chargedEnergy": 1}, {"created": "2025-03-25T18:00:00+01:00", "chargedEnergy": 8.5,'
        '"finished": "2025-03-26T07:00:00+01:00"}]}',
    ],
    ids=range(4),
)
def test_a_chargers_export_of_sessions(tmp_path, content):
    (tmp_path / "sessions").write_text(content)
    [stay] = read_sessions(tmp_path / "sessions", None, AMSTERDAM.key, ReadOptions())
    assert (stay.arrival_s, stay.departure_s) == (unix("2025-03-25", 18), unix("2025-03-26", 7))
    assert stay.energy_wh == 8500


def test_f31_one_very_dear_hour_is_clipped_as_on_a_board_and_a_wrong_unit_refused(tmp_path):
    def priced(value):
        path = table(tmp_path, "EUR/kWh", "2025-01-01", "2025-01-03", value, 3600)
        return scenarios.scenario(BOILER, prices=path, start="2025-01-01", days=2)

    scenario = priced(lambda local: 21.25 if (local.day, local.hour) == (1, 18) else 2)
    assert scenario.spot.price.max() == 20
    assert any("21.25 were clipped" in note for note in scenario.notes)
    with pytest.raises(UserError, match=r"data.csv.*check the unit"):
        priced(lambda local: 210)
