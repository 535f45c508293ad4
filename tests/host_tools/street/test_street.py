"""Streets of the real firmware under MicroPython, against the central bound."""

from dataclasses import replace

import numpy as np
import pytest

from loadstone_tools.config import load_home
from loadstone_tools.measuring.bench.steering import evening, measure
from loadstone_tools.owner.group.model import Heater
from loadstone_tools.owner.group.scheduling import schedule
from loadstone_tools.owner.steering.coordinator import Coordinator, Settings
from loadstone_tools.simulator.sim.data.request import Request, build_scenario
from loadstone_tools.simulator.sim.data.span import Span
from loadstone_tools.simulator.street import live, report
from loadstone_tools.simulator.street.bound import Store, due_at_end, lowest_peak_w
from loadstone_tools.simulator.street.day import play_day
from loadstone_tools.simulator.street.homes import GROUP, Recordings, street, use_recordings
from loadstone_tools.simulator.street.many_homes import many_homes


def test_the_bound_on_cases_worked_by_hand():
    base_w = np.array([1000.0, 5000, 1000, 1000])
    assert lowest_peak_w(base_w, [due_at_end(20000, 4000, 2, 4)]) == pytest.approx(9000, abs=1)
    # An empty battery stores half of what it takes: peak - 1000 = 2 * (5000 - peak).
    battery = Store(9000, np.zeros(4), np.full(4, 9000), 0, 9000, 0.5, 1)
    assert lowest_peak_w(base_w, [battery]) == pytest.approx(11000 / 3, abs=1)


def test_the_bound_equals_the_group_solvers_for_boilers():
    random = np.random.default_rng(1)
    least = random.binomial(1, 0.3, (8, 24)).cumsum(axis=1)
    powers_w, base_w = random.integers(1000, 3000, 8).tolist(), random.integers(0, 5000, 24)
    pairs = list(zip(powers_w, least, strict=True))
    found = schedule([Heater(w, low, low + 3) for w, low in pairs], base_w.tolist())
    stores = [Store(w, low * w / 4, (low + 3) * w / 4) for w, low in pairs]
    assert lowest_peak_w(base_w, stores) == pytest.approx(found.bound_w, abs=1)


def test_forty_mixed_homes_come_within_5_percent_of_the_bound():
    row = measure(*evening(40, Request(), Recordings()))
    assert row["on_prices_kw"] > 2 * row["bound_kw"]
    assert 0 <= row["above_pct"] <= 5 and row["rounds"] <= 30


def test_boilers_that_opt_in_run_the_guaranteed_schedule():
    (first, *_), unix_s = evening(1, Request(), Recordings())
    scenarios = [
        each
        for each in street(20, first, share_bounds=True)
        if [device["kind"] for device in each.config["devices"]] == ["boiler"]
    ]
    coordinator = Coordinator(Settings(GROUP, central=True), warn=pytest.fail, seed=0)
    with many_homes(scenarios, unix_s) as homes:
        bound_w = lowest_peak_w(*homes.freedom())
        coordinator.settle(unix_s, homes.exchange)
    (result,) = coordinator.results
    assert (result.rounds, result.accepted) == (0, len(scenarios))
    assert result.bound_w == pytest.approx(bound_w, abs=2) and result.guarantee_w <= 3000
    assert result.peak_w <= result.bound_w + result.guarantee_w < result.peak_before_w


def test_homes_draw_on_every_column_and_user(tmp_path):
    scenarios, _ = evening(10, Request(), Recordings())
    hours = [f"2024-04-{day:02}T{hour:02}:00Z" for day in range(8, 22) for hour in range(24)]
    (tmp_path / "load.csv").write_text(
        "time,a_w,b_w\n" + "".join(f"{time},100,200\n" for time in hours)
    )
    (tmp_path / "cars.csv").write_text(
        "user,arrival,departure,energy_kwh\n"
        + "".join(
            f"u{kwh},2024-04-{day:02}T17:00Z,2024-04-{day + 1:02}T05:00Z,{kwh}\n"
            for day in range(8, 22)
            for kwh in (5, 9)
        )
    )
    use_recordings(scenarios, Recordings(tmp_path / "load.csv", sessions=tmp_path / "cars.csv"))
    assert {each.load_w.mean() for each in scenarios} == {100, 200}
    stays = [stay for each in scenarios for stay in each.sessions.get("ev", [])]
    assert {stay.energy_wh for stay in stays} == {5000, 9000}


def test_firmware_processes_on_a_broker_take_turns(monkeypatch):
    monkeypatch.setattr(live, "find_mosquitto", lambda: None)
    template = build_scenario(load_home(None), Request(), usual_days=1)
    night = Span(template.span.start_s + 8 * 900, 5, template.span.zone)
    day = play_day(4, replace(template, span=night))
    assert day.bound_w < day.steered.load_w.max() < 0.8 * day.on_prices.load_w.max()
    assert not any(outcome.figures["errors"] for outcome in day.steered.outcomes)
    page = report.render(day)
    assert all(text in page for text in ("unmanaged", "following prices", "lower bound"))
    assert f"{day.steered.load_w.max() / 1000:.1f}" in report.table(day)


def test_too_many_homes_are_refused(cli):
    done = cli("demo", "--homes", 500)
    assert done.returncode == 2 and "allowed: 1 to 50" in done.stderr
