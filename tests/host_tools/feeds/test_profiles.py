"""The same synthetic watts, written in the layouts of many exporters, read the same."""

import contextlib
import json
import math
import random
from datetime import UTC, datetime, timedelta
from itertools import accumulate
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from loadstone_tools.errors import UserError
from loadstone_tools.feeds import ReadOptions
from loadstone_tools.feeds.profiles import Kind, Reading, read_profile

ZONE = ZoneInfo("Europe/Berlin")
ORDINARY, SPRING, AUTUMN = "2026-05-14", "2026-03-28", "2026-10-24"


class Row:
    def __init__(self, start_s, step_s, watts):
        self.start_s, self.watts, self.kwh = start_s, watts, watts * step_s / 3_600_000
        self.start = datetime.fromtimestamp(start_s, ZONE)
        self.end = datetime.fromtimestamp(start_s + step_s, ZONE)
        self.utc = datetime.fromtimestamp(start_s, UTC)
        self.by_day = 7 <= self.start.hour < 22
        self.comma = f"{self.kwh:.5f}".replace(".", ",")


def rows_of(day=ORDINARY, step_s=900, days=3):
    midnight = datetime.fromisoformat(day).replace(tzinfo=ZONE)
    first_s, end_s = (int((midnight + timedelta(n)).timestamp()) for n in (0, days))
    draw = random.Random(day)
    return [Row(at, step_s, 120 * draw.randint(1, 20)) for at in range(first_s, end_s, step_s)]


def sunny_rows(step_s=900):
    def watts(row):
        return 12 * max(0, round(250 * math.sin((row.start_s - first_s - 21600) % 86400 / 17000)))

    rows = rows_of(step_s=step_s)
    first_s = rows[0].start_s
    return [Row(row.start_s, step_s, watts(row)) for row in rows]


def text(heading, rows, line):
    return "\n".join([heading, *map(line, rows)]) + "\n"


def totals(rows, first, counts=lambda row: True):
    """A meter's readings at every edge."""
    amounts = accumulate((row.kwh * counts(row) for row in rows), initial=first)
    return list(zip([rows[0].start, *(row.end for row in rows)], amounts, strict=True))


def registers_in_rows(rows):
    def line(row):
        times = f"{row.start:%d-%m-%Y;%H:%M:%S};{row.end:%d-%m-%Y;%H:%M:%S}"
        tariff = "Dag" if row.by_day else "Nacht"
        return (
            f"{times};5414;Afname {tariff};{row.comma};kWh;Uitgelezen\n"
            f"{times};5414;Injectie {tariff};0,000;kWh;Geen verbruik"
        )

    heading = "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Register;Volume;"
    return text(heading + "Eenheid;Validatiestatus", rows, line)


def gas_in_rows(rows):
    def line(row):
        day, clocks = f"{row.start:%m/%d/%Y}", f"{row.start:%H:%M},{row.end:%H:%M}"
        return (
            f"Electric usage,{day},{clocks},{row.kwh},kWh,$0.15\n"
            f"Natural gas usage,{day},{clocks},0.3,therms,$0.40"
        )

    return text("Address,1 W Main St\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST", rows, line)


def tariff_totals(rows):
    day, night = totals(rows, 8293, lambda r: r.by_day), totals(rows, 12, lambda r: not r.by_day)
    return text(
        "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W,L2 max W",
        zip(day, night, strict=True),
        lambda both: f"{both[0][0]:%Y-%m-%d %H:%M},{both[0][1]:.3f},{both[1][1]:.3f},5,7,900,80",
    )


def tariff_columns(rows):
    return text(
        "datum_tijd;levering_normaal (kWh);levering_laag (kWh);teruglevering_normaal (kWh)",
        rows,
        lambda r: f"{r.start:%d-%m-%Y %H:%M};" + (f"{r.comma};;0" if r.by_day else f";{r.comma};0"),
    )


def phases(rows):
    return text(
        "timestamp,a_total_act_energy,a_fund_act_energy,a_total_act_ret_energy,a_max_act_power,"
        "a_avg_voltage,a_avg_current,b_total_act_energy,c_total_act_energy,n_avg_current",
        rows,
        lambda r: f"{r.start_s},{r.kwh * 500},1,0,900,230,2,{r.kwh * 250},{r.kwh * 250},1",
    )


def drifting_total(rows):
    draw = random.Random(1)

    def line(reading):
        late = reading[0].astimezone(UTC) + timedelta(seconds=draw.randint(0, 64))
        return f"sensor.house_energy,{reading[1]:.3f},{late:%Y-%m-%dT%H:%M:%S}.123Z"

    return text("entity_id,state,last_changed", totals(rows, 900), line)


def daily_counter(rows):
    lines, today = [f"{rows[0].start.isoformat()},0"], 0
    for row in rows:
        today = row.kwh + today * (f"{row.start:%H:%M}" != "00:00")
        lines.append(f"{row.end.isoformat()},{today:.3f}")
    return text("time,today_kwh", lines, str)


def ends_newest_first(rows):
    return text(
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        rows[::-1],
        lambda r: (
            f"1,7,{r.watts / 1000},Active Import Interval (kW),{r.end:%d-%m-%Y %H:%M}\n"
            f"1,7,0.0,Active Export Interval (kW),{r.end:%d-%m-%Y %H:%M}"
        ),
    )


def ends_on_the_running_clock(rows):
    return text(
        "Zeit;Verbrauch [kWh];Qualität;Restnetzbezug [kWh]",
        rows,
        lambda r: f"{r.start + timedelta(minutes=15):%d.%m.%Y %H:%M};{r.comma};L1;0,1",
    ).replace("Zeit", "Messzeitpunkt")


def unit_in_the_title(rows):
    heading = "Identifiant PRM;Date de debut;Unite\n1;14/05/2026;W\nHorodate;Valeur"
    return text(heading, rows, lambda r: f"{r.end.isoformat()};{r.watts}")


def constant_dates_beside(rows):
    return text(
        "Identifiant PRM;Date de début;Date de fin;Unité;Horodate;Valeur;Pas;Indice",
        rows,
        lambda r: f"19;2026-01-01 00:00;2026-12-01 00:00;W;{r.end:%F %T};{r.watts};PT15M;0",
    )


def unit_column(rows):
    return text(
        "Mittauspisteen tunnus;Tuotteen tyyppi;Resoluutio;Yksikkötyyppi;Alkuaika;Määrä;Laatu",
        rows,
        lambda r: f"6430;8716867000030;PT15M;kWh;{r.utc:%FT%TZ};{r.comma};OK",
    )


def weekday_names(rows):
    names = "maanantai Di. mer. jueves fredag Sat, zo".split()
    return text(
        "Ajankohta;Kulutus (kWh);Ulkolämpötila (°C)",
        rows,
        lambda r: f"{names[r.start.weekday()]} {r.start:%d.%m.%Y klo %H.%M};{r.comma};15,0",
    )


def many_quantities(rows):
    return text(
        "Date/Time,Energy Produced (Wh),Energy Consumed (Wh),Exported to Grid (Wh),"
        "Imported from Grid (Wh),Stored in batteries (Wh)",
        rows,
        lambda r: f'{r.start:%F %T %z},5,"{r.kwh * 1000:,.0f}",1,2,3',
    )


def records_under_keys(rows):
    nodes = [{"from": r.start.isoformat(), "consumption": r.kwh, "cost": 0.1} for r in rows]
    for node in nodes:
        node["consumptionUnit"] = "kWh"
    return json.dumps({"data": {"homes": [{"id": "a", "consumption": {"nodes": nodes}}]}})


def meters_under_keys(rows):
    def meter(name, share):
        values = [{"date": f"{r.start:%F %T}", "value": r.watts * share} for r in rows]
        return {"type": name, "values": values}

    meters = [meter("Production", 3), meter("Consumption", 1), meter("FeedIn", 2)]
    return json.dumps({"powerDetails": {"unit": "W", "meters": meters}})


def parallel_lists(rows):
    return json.dumps({"time": [r.start_s for r in rows], "powerW": [r.watts for r in rows]})


def units_in_cells(rows):
    return text(
        "time,Import T1,Import T2 K Wh", rows, lambda r: f"{r.start_s},{r.kwh / 2} kwh,{r.kwh / 2}"
    )


def spans_up_to_24(rows):
    def line(row):
        end = f"{row.start + timedelta(minutes=15):%H:%M}".replace("00:00", "24:00")
        return f"{row.start:%d.%m.%Y %H:%M} - {end};{row.comma}"

    return text("Zeitraum von - bis;AE_kWh", rows, line)


LAYOUTS = [
    *(registers_in_rows, gas_in_rows, tariff_totals, tariff_columns, phases, drifting_total),
    *(daily_counter, ends_newest_first, ends_on_the_running_clock, unit_in_the_title),
    *(constant_dates_beside, unit_column, weekday_names, many_quantities, records_under_keys),
    *(meters_under_keys, parallel_lists, units_in_cells, spans_up_to_24),
]


@pytest.fixture
def read(tmp_path):
    def read(content, kind=Kind.ANY, **flags):
        (tmp_path / "export").write_text(content)
        options = ReadOptions(**flags)
        profile = read_profile(tmp_path / "export", options, Reading(kind, ZONE.key))
        read.notes = "\n".join(options.notes)
        return profile

    return read


def assert_holds(profile, rows, slots_each=1):
    assert profile.start_s == rows[0].start_s
    assert profile.power_w == pytest.approx(np.repeat([r.watts for r in rows], slots_each), abs=0.1)


@pytest.mark.parametrize("write", LAYOUTS)
def test_each_layout_across_both_clock_changes(read, write):
    for day in ORDINARY, SPRING, AUTUMN:
        rows = rows_of(day)
        assert_holds(read(write(rows), Kind.LOAD), rows)


@pytest.mark.parametrize("clock", ["{}", "{:02}:00"])
@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_hours_numbered_from_one_run_straight_through_a_clock_change(read, day, clock):
    rows, hours = rows_of(day, 3600), {}

    def line(row):
        hour = hours[row.start.day] = hours.get(row.start.day, 0) + 1
        return f"ES1;{row.start:%d/%m/%Y};{clock.format(hour)};{row.comma};0"

    assert_holds(read(text("CUPS;Fecha;Hora;AE_kWh;AS_KWh", rows, line)), rows, 4)


def test_days_that_run_up_to_midnight_are_timed_at_the_end_unless_told_otherwise(read):
    rows = rows_of()
    content = text("time,kWh", rows, lambda r: f"{r.end:%F %R},{r.kwh}")
    assert_holds(read(content), rows)
    assert "ends its interval" in read.notes
    assert read(content, stamps="start").start_s == rows[1].start_s


def test_an_interval_that_changes_and_rows_that_are_missing(read):
    steps_s = [3600] * 8 + [600] * 48 + [60] * 240 + [900] * 16
    rows = list(map(Row, accumulate(steps_s, initial=1778709600), steps_s, [360] * len(steps_s)))
    del rows[-7]
    power_w = read(text("start,Wh", rows, lambda r: f"{r.start_s},{r.kwh * 1000}")).power_w
    assert power_w == pytest.approx([360] * 89 + [np.nan] + [360] * 6, nan_ok=True)


def test_hourly_values_between_quarter_hourly_ones(read):
    def line(row):
        hourly = "-,-" if row.start.minute else "500,Wh"
        return f"{row.start:%F %R},{hourly},{row.kwh},kWh"

    rows = rows_of()
    content = text("Start,Usage,Units,Usage,Units", rows, line)
    with pytest.raises(UserError, match=r"choose one of 2 \('Usage'\), 4 \('Usage'\)"):
        read(content)
    assert set(read(content, column="2").power_w) == {500}
    assert_holds(read(content, column="4"), rows)


def test_a_sensor_that_reports_each_change_holds_its_value(read):
    states = [(0, 100), (450, 300), (907, 300), (1800, "unavailable"), (2700, 40), (3590, 40)]
    content = text(
        "entity_id,state,last_changed",
        [("power", *state) for state in states] + [("gas", 5, 1), ("gas", 700, 2)],
        lambda each: f"sensor.{each[0]},{each[2]},{1778709600 + each[1]}",
    )
    power_w = read(content, unit="W").power_w
    assert power_w[:4] == pytest.approx([200, 300, np.nan, 40], nan_ok=True)


def test_a_total_survives_dropouts_and_a_new_meter(read):
    rows = rows_of()
    readings = totals(rows[:200], 5000) + totals(rows[200:], 0)[1:]
    readings[50:53] = [(moment, 0) for moment, _ in readings[50:53]]
    profile = read(text("time,kWh", readings, lambda r: f"{r[0]:%F %R},{r[1]:.3f}"))
    assert profile.power_w.sum() == pytest.approx(sum(row.watts for row in rows))
    assert profile.power_w.max() == 2400


@pytest.mark.parametrize("edge", ["start", "end"])
def test_a_daily_counter_that_includes_each_rows_own_interval(read, edge):
    rows = rows_of()
    today = [kwh for n in (0, 96, 192) for kwh in accumulate(r.kwh for r in rows[n : n + 96])]
    both = zip(rows, today, strict=True)
    assert_holds(
        read(text("time,kWh", both, lambda b: f"{getattr(b[0], edge):%F %R},{b[1]}")), rows
    )


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("A+ (Wh),A- (Wh)", "75,9"),
        ("1-1:2.29.0 Wh,1-1:1.29.0 Wh", "9,75"),
        ("Bezug HT Wh,Bezug NT Wh,Bezug Gesamt Wh", "1,1,75"),
        ("Verbruik 1 (Wh),Verbruik 2 (Wh),Teruglevering 1 (Wh)", "70,5,9"),
        ("kW,kWh", "9,0.075"),
        ("Solar (kW),Home (kW),Grid (kW)", "9,0.3,9"),
    ],
)
def test_the_household_is_found_among_other_columns(read, heading, cells):
    assert read(lines(f"time,{heading}", cells, cells)).power_w.tolist() == [300, 300]


def test_a_ramp_is_a_counter_unless_told_otherwise(read):
    content = text("time,Wh", rows_of(step_s=3600), lambda r: f"{r.start:%F %R},{r.start.hour}")
    assert set(read(content).power_w) == {1}
    assert read(content, values="interval").power_w.max() == 23


def test_sun_and_sparse_draws_are_no_counters(read):
    for rows in sunny_rows(), [Row(r.start_s, 900, r.watts * (r.watts > 2300)) for r in rows_of()]:
        assert_holds(read(text("time,kWh", rows, lambda r: f"{r.start:%F %R},{r.kwh}")), rows)


def test_blanks_at_night_are_zero_and_an_outage_stays_blank(read):
    def line(row):
        return f"{row.start:%d.%m.%Y %T},77,{row.watts or 'NaN'}"

    rows = sunny_rows()
    heading = "sep=,\n,Metering.TotWhOut,GridMs.TotW\n,Analog,Analog\nDD.MM.YYYY hh:mm:ss,[Wh],[W]"
    assert_holds(read(text(heading, rows, line), column="GridMs.TotW [W]"), rows)
    outage = read(text(heading, rows[:140] + rows[150:], line), column="3").power_w
    assert np.flatnonzero(np.isnan(outage)).tolist() == list(range(140, 150))


def test_pvgis_is_in_utc_whatever_the_flag_says(read):
    rows = sunny_rows(3600)
    hourly = [{"time": f"{r.utc:%Y%m%d:%H}10", "P": r.watts, "H_sun": 9, "T2m": 5} for r in rows]
    table = text(
        "Slope: 35 deg.\ntime,P,G(i),T2m", hourly, lambda r: "{},{},9,5".format(*r.values())
    )
    for content in (
        table + "\nP: PV system power (W)\nG(i): Irradiance (W/m2)\n",
        json.dumps({"outputs": {"hourly": hourly}}),
    ):
        assert_holds(read(content, Kind.SOLAR, timezone="Asia/Tokyo"), rows, 4)


def test_the_kind_or_a_name_picks_the_series(read):
    rows = rows_of()
    assert set(read(many_quantities(rows), Kind.SOLAR).power_w) == {20}
    assert "left out: 'Energy Consumed (Wh)'" in read.notes
    assert set(read(many_quantities(rows), column="2+Imported from Grid (Wh)").power_w) == {28}
    assert read(meters_under_keys(rows), column="feedin").power_w[0] == 2 * rows[0].watts


def lines(heading, *values, step_s=900):
    return text(heading, enumerate(values), lambda v: f"{1778709600 + v[0] * step_s},{v[1]}")


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (lines("time,use", 3, 1, 2), {}, "names no unit; pass --unit"),
        (lines("time,use_w", 3, 1, 2), {"unit": "kW"}, "in W, not --unit kW"),
        (lines("time,use_w", 3, 1, 2), {"values": "total"}, "cannot be a running total"),
        (lines("time,use_w", 3, 1, 2), {"column": "usage"}, "no column 'usage'.*'use_w'"),
        (lines("time,use_kwh", 3, 1, 2, step_s=86400), {}, "a row every 24 hours"),
        (lines("time,use_w", 3, 1, step_s=0), {}, "line 3 gives a second, different value"),
        (lines("time,use_w", 3, ""), {}, "fewer than two values"),
        (lines("time,net_w", 300, -900), {}, "-900 W.*net of solar"),
        (lines("time,house_1_w,house_2_w", "1,2", "3,4"), {}, "several columns"),
        (lines("time,tap_l", 3, 1, 2), {}, "litres"),
        (lines("time,use T1 W,use T2 W", "1,x", "2,y"), {}, "line 2.*'x' is not a number"),
        (lines("time,use_w", 3, 1, 2).replace("1778709600", "?"), {}, "line 2.*is not a time"),
        ('{"a": [1]}', {}, "no list of records"),
    ],
    ids=range(13),
)
def test_an_unclear_file_is_refused_with_its_cause(read, content, flags, message):
    with pytest.raises(UserError, match=message):
        read(content, **flags)


@pytest.mark.parametrize("write", LAYOUTS)
def test_damage_never_gives_a_traceback(read, write):
    draw = random.Random(write.__name__)
    content = write(rows_of()[:5])
    scraps = ["", '"', ",", ";", "\n", "-", "9" * 12, "null", "[]", "{}", "é", "²", " ", "0"]
    for _ in range(40):
        at = draw.randrange(len(content))
        damaged = content[:at] + draw.choice(scraps) + content[at + draw.choice([0, 1, 9]) :]
        with contextlib.suppress(UserError):
            assert np.nanmin(read(damaged).power_w) >= 0


def test_the_command_shows_a_summary_or_json_that_reads_back(cli, tmp_path, read):
    rows = rows_of()
    (tmp_path / "meter.csv").write_text(tariff_totals(rows))
    assert "--timezone" in cli("profile", "meter.csv").stderr
    done = cli("profile", "meter.csv", "--timezone", ZONE.key, "--json")
    watts = [row.watts for row in rows]
    assert json.loads(done.stdout) == {"start": rows[0].start_s, "step_s": 900, "power_w": watts}
    assert "running total" in done.stderr
    assert_holds(read(done.stdout), rows)

    shown = cli("profile", "-", "--unit", "kW", stdin=lines("time,use", 300, 100, 200, 200))
    assert "200.00 kWh" in shown.stdout and "no household" in shown.stderr
