"""Every format gives the same series, however it was saved."""

import contextlib
import json
import random

import pytest

from loadstone_tools.errors import UserError
from loadstone_tools.feeds import NotPublished
from support import price_files as files
from support.price_files import AUTUMN, ORDINARY, SPRING, per_kwh, slots_of


def assert_holds(series, slots):
    assert series.start == slots[0][0].timestamp()
    assert series.step_s == (slots[0][1] - slots[0][0]).seconds
    assert series.price == per_kwh(slots)


@pytest.mark.parametrize("write", files.WRITERS)
def test_each_format_across_both_clock_changes(parse, write):
    for day, days, step_s in (ORDINARY, 1, 3600), (SPRING, 2, 900), (AUTUMN, 2, 1800):
        slots = slots_of(day, days, step_s)
        assert_holds(parse(write(slots), area="NL"), slots)


@pytest.mark.parametrize("write", files.WRITERS)
def test_each_format_in_other_encodings_and_line_ends(parse, write):
    slots = slots_of(AUTUMN)
    text = write(slots)
    for saved in (
        text.encode("utf-8-sig"),
        text.replace("\n", "\r\n").encode("utf-16"),
        text.encode("utf-16-be"),
        text.replace("\n", "\r").encode("cp1252"),
        f"```\n{text}\n```\n",
    ):
        assert_holds(parse(saved, area="nl"), slots)


@pytest.mark.parametrize("write", files.TABLES)
def test_tables_with_titles_empty_rows_and_a_total(parse, write):
    slots = slots_of(AUTUMN)
    rows = write(slots).splitlines()
    mark = ";" if ";" in rows[-1] else ","
    rows[9:9] = ["", "  ", mark * 2]
    titles = [f"sep={mark}", "My export", f"From{mark}2026-01-01", f"To{mark}2026-12-31", ""]
    series = parse("\n".join([*titles, *rows, f"Total{mark}1"]), area="NL")
    assert_holds(series, slots)
    assert series.notes == (f"line {len(rows) + 6} has no time and was left out",)


@pytest.mark.parametrize("write", [files.plain_csv, files.smard, files.entsoe_xml])
def test_a_whole_year(parse, write):
    slots = slots_of("2026-01-01", 365)
    assert_holds(parse(write(slots), area="NL"), slots)


@pytest.mark.parametrize("write", [files.entsoe_csv, files.entsoe_xml, files.energy_charts])
def test_a_market_that_turns_quarter_hourly_is_given_in_quarter_hours(parse, write):
    hourly, fine = slots_of("2025-09-30"), slots_of("2025-10-01", step_s=900)
    series = parse(write(hourly + fine))
    assert series.step_s == 900
    assert series.price == [price for price in per_kwh(hourly) for _ in range(4)] + per_kwh(fine)


def test_an_hourly_market_in_quarter_hour_rows_stays_hourly(parse):
    slots = slots_of(AUTUMN, step_s=900)
    rows = files.smard(slots).splitlines()
    rows[1:] = [
        row if index % 4 == 0 else row[:33] + ";-;-;-" for index, row in enumerate(rows[1:])
    ]
    series = parse("\n".join(rows), area="NL")
    assert (series.step_s, series.price, series.notes) == (3600, per_kwh(slots)[::4], ())


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M",
        "%Y/%m/%d %H:%M:%S",
        "%d.%m.%y %H.%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%a, %d %b %Y %H:%M",
        "%d-%B-%Y %H:%M",
        "%Y-%m-%dT%H:%M:%S.000%z",
        "%Y-%m-%d;%H:%M",
        "%d.%m.%Y;%H",
    ],
)
@pytest.mark.parametrize("day", [AUTUMN, "2026-02-03"])
def test_date_spellings_oldest_or_newest_first(parse, spelling, day):
    slots = slots_of(day, 2)
    heading = "Date;" + "Hour;" * (";" in spelling) + "Price (EUR/MWh)"
    rows = [f"{files.local(start, spelling)};{price}" for start, _, price in slots]
    for ordered in rows, rows[::-1]:
        assert_holds(parse(files.lines(heading, ordered), timezone="Europe/Berlin"), slots)


@pytest.mark.parametrize(
    "count", [lambda s: int(s), lambda s: int(s) * 1000, lambda s: f"{s / 86400 + 25569:.5f}"]
)
def test_counted_times_without_a_heading(parse, count):
    slots = slots_of(ORDINARY, step_s=900)
    text = "".join(f"{count(start.timestamp())}\t{price}\n" for start, _, price in slots)
    assert_holds(parse(text, per="mwh", timezone="UTC"), slots)


PER_MWH = "time;EUR/MWh"


def column(*cells, heading="time;price EUR/kWh"):
    mark = ";" if ";" in heading else ","
    rows = (f"2026-05-14T{hour:02}:00Z{mark}{cell}" for hour, cell in enumerate(cells))
    return files.lines(heading, rows)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["0,25", "1.234", "1.234,5"], [0.25, 1234, 1234.5]),
        (["0.25", "1.234", "1,234.5"], [0.25, 1.234, 1234.5]),
        (["\u22120,5", "(1,5)", "2,5-", "€ 3,50", "1\xa0234,5"], [-0.5, -1.5, -2.5, 3.5, 1234.5]),
        (["1,234", "2"], [1.234, 2]),
        (["1.5E-2", "１２", "+3", ".5"], [0.015, 12, 3, 0.5]),
    ],
)
def test_number_spellings(parse, cells, values):
    assert parse(column(*cells)).price == values


@pytest.mark.parametrize(
    ("heading", "price", "currency"),
    [
        ("time;Preis (ct/kWh)", 0.2, None),
        ("time;pris öre/kWh", 0.2, None),
        ("time;price_nok_mwh", 0.02, "NOK"),
        ("time;Unit rate (p/kWh)", 0.2, None),
        ("time;price\n(UTC);[€/MWh]", 0.02, "EUR"),
        ("Prices in SEK per kWh\ntime;price", 20, "SEK"),
    ],
)
def test_units_in_headings(parse, heading, price, currency):
    series = parse(column(20, 20, heading=heading))
    assert (series.price[0], series.currency) == (price, currency)


@pytest.mark.parametrize(
    ("text", "message", "flags", "prices"),
    [
        (column(5, 6, heading="time;price"), "no unit.*--per", {"per": "ct/kWh"}, [0.05, 0.06]),
        (column("1.250", "2", heading=PER_MWH), "--decimal", {"decimal": "comma"}, [1.25, 0.002]),
        (column("1,250", "2", heading=PER_MWH), "--decimal", {"decimal": "point"}, [1.25, 0.002]),
        (
            column(1, 2, "", "n/a", 5),
            "gap.*02:00.*04:00.*--gaps",
            {"gaps": "hold"},
            [1, 2, 2, 2, 5],
        ),
        (column(1, 2, "-", 6), "gap.*--gaps linear", {"gaps": "linear"}, [1, 2, 4, 6]),
        (
            column("1;2", "3;4", heading="time;DK1 €/kWh;DK2 €/kWh"),
            "several areas.*--area: 'DK1', 'DK2'",
            {"area": "dk2"},
            [2, 4],
        ),
        (
            column("1;2", "3;4", heading="time;buy €/kWh;sell €/kWh"),
            "several columns.*--column",
            {"column": "3"},
            [2, 4],
        ),
        (
            "time,€/kWh\n2026-05-14 00:00,1\n2026-05-14 01:00,2",
            "line 2.*no time zone.*--timezone",
            {"timezone": "+02:00"},
            [1, 2],
        ),
        (
            "UTC,€/kWh\n03/02/2026 00:00,1\n03/02/2026 01:00,2",
            "line 2.*day or the month.*--date-order",
            {"date_order": "mdy"},
            [1, 2],
        ),
        (
            json.dumps(files.action_reply(slots_of(ORDINARY)[5:7])),
            "no unit.*--per.*per MWh",
            {"per": "MWh"},
            [0.08025, 0.08025],
        ),
        (
            files.tibber(slots_of(ORDINARY)[5:7], ["Flat", "Cabin"]),
            "--area: 'Flat', 'Cabin'",
            {"area": "cabin", "column": "energy"},
            [0.01, 0.01],
        ),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(parse, text, message, flags, prices):
    with pytest.raises(UserError, match=message):
        parse(text)
    assert parse(text, **flags).price == prices


def test_date_order_and_timezone_set_the_start(parse):
    text = "time,€/kWh\n03/02/2026 00:00,1\n03/02/2026 01:00,2"
    day_first = parse(text, date_order="dmy", timezone="Europe/Helsinki")
    assert day_first.signal()["start"] == "2026-02-02T22:00:00Z"
    month_first = parse(text, date_order="mdy", timezone="UTC")
    assert month_first.signal()["start"] == "2026-03-02T00:00:00Z"


def test_separate_start_and_end_columns_across_midnight(parse):
    text = "Datum;Ende;Anfang;ct/kWh\n01.01.2026;00:00;23:00;1,5\n02.01.2026;01:00;00:00;2,5"
    assert parse(text, timezone="UTC").signal() == {
        "start": "2026-01-01T23:00:00Z",
        "step_s": 3600,
        "price": [0.015, 0.025],
    }


def test_one_missing_hour_of_quarter_hours_is_a_gap(parse):
    slots = slots_of(ORDINARY, step_s=900)
    with pytest.raises(UserError, match="gap"):
        parse(files.plain_csv(slots[:41] + slots[44:]))


XML = files.entsoe_xml(slots_of(ORDINARY))
GOOD = column(1, 2, 3)


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (" \n", {}, "is empty"),
        (b"PK\x03\x04...", {}, "save it as CSV"),
        ("<!DOCTYPE html><p>Log in", {}, "web page"),
        ("hello\x1b[31m", {}, r"no rows with a time.*\\x1b"),
        ('{"a": 1}', {}, "not in a known price format; its keys are 'a'"),
        (files.awattar(slots_of(ORDINARY))[:-30], {}, "incomplete JSON"),
        ("[" * 5000, {}, "nested too deeply"),
        (XML[:-30], {}, "incomplete XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', {}, "entities"),
        (XML.replace("A03", "A01"), {}, "gap"),
        (XML.replace("<position>24<", "<position>25<"), {}, "position '25'"),
        (XML.replace("A44", "A65"), {}, "not ENTSO-E's price document"),
        (XML, {"area": "BE"}, "no prices for --area 'BE', only for 'NL'"),
        (XML, {"per": "kWh"}, "gives its prices per MWh, not --per kWh"),
        (files.entsoe_acknowledgement("Bad interval"), {}, "refused the request: 'Bad interval'"),
        (column(1, "#DIV/0!", 3), {}, "line 3.*'#DIV/0!' is not a number"),
        (column("about 34.11", 2, 3), {}, "line 2.*is not a number"),
        (column(1, "1e999"), {}, "not a number"),
        (column("1,5", "2,5", heading="time,price"), {}, "line 2 has 3 fields.*decimal comma"),
        (column(1, 2, heading="time;use (kWh)"), {}, "holds energy, not prices"),
        (column(1), {}, "single price"),
        (GOOD.replace("T00:00", "T0:x"), {}, "line 2.*is not a time"),
        (GOOD.replace("05-14T01", "02-31T01"), {}, "line 3.*is not a time"),
        (GOOD.replace("T02", "T01"), {}, "two prices for 2026-05-14 01:00"),
        (GOOD.replace("T01:00", "T00:05"), {}, "5 minutes apart"),
        (GOOD.replace(":00Z", ":10Z"), {}, "off the quarter-hour"),
        (GOOD.replace("2026-05-14T02", "2096-05-14T02"), {"gaps": "hold"}, "more than 400000"),
        (
            GOOD.replace("2026-05-14", SPRING).replace("Z", ""),
            {"timezone": "Europe/Paris"},
            "line 4: the clock change skips",
        ),
        (GOOD.replace("Z", ""), {"timezone": "Mars/Base"}, "--timezone is 'Mars/Base'"),
        (GOOD, {"encoding": "klingon"}, "unknown encoding"),
        (GOOD, {"per": "GWh"}, "allowed: kWh, MWh"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_file_is_refused_with_its_cause(parse, content, flags, message):
    with pytest.raises(UserError, match=message):
        parse(content, **flags)


def test_the_size_limit(parse):
    with pytest.raises(UserError, match="larger than 32 MB"):
        parse(bytes(32_000_001))


@pytest.mark.parametrize(
    "text",
    [
        *(write([]) for write in (files.awattar, files.octopus, files.tibber, files.evcc)),
        *(write([]) for write in (files.energy_charts, files.nord_pool_json, files.energi_json)),
        files.home_assistant_state([]),
        json.dumps(files.action_reply([])),
        files.entsoe_acknowledgement("No matching data found for Data item"),
        column("-", "n/e"),
    ],
)
def test_no_prices_means_not_published_yet(parse, text):
    with pytest.raises(NotPublished, match="not published yet"):
        parse(text)


def test_a_signal_file_keeps_its_other_keys(parse):
    signal = {"start": 1778716800, "step_s": 900, "per": "MWh", "price": [85, 90]}
    series = parse(json.dumps(signal | {"export_price": [10, 20], "limit_w": 4000}))
    assert series.between(series.start + 901, series.end + 9999).signal() == {
        "start": "2026-05-14T00:15:00Z",
        "step_s": 900,
        "price": [0.09],
        "export_price": [0.02],
        "limit_w": 4000,
    }


@pytest.mark.parametrize("write", files.WRITERS)
def test_damage_never_gives_a_traceback(parse, write):
    generator = random.Random(write.__name__)
    text = write(slots_of(ORDINARY)[:4])
    scraps = ["", '"', ",", ";", "\n", "-", "9" * 12, "null", "[]", "{}", "é", "²", " "]
    for _ in range(60):
        at = generator.randrange(len(text))
        damaged = text[:at] + generator.choice(scraps) + text[at + generator.choice([0, 1, 9]) :]
        with contextlib.suppress(UserError):
            assert parse(damaged, area="NL").price


def test_the_command_prints_json_alone_and_notes_apart(cli, tmp_path):
    slots = slots_of(ORDINARY)
    (tmp_path / "no extension").write_text(files.octopus(slots))
    done = cli("prices", "no extension", "--json")
    assert json.loads(done.stdout) == {
        "start": "2026-05-13T22:00:00Z",
        "step_s": 3600,
        "price": per_kwh(slots),
    }
    assert "already include tax" in done.stderr

    shown = cli("prices", "-", stdin=done.stdout).stdout
    assert "24 of 60 minutes" in shown and "1.23456 per kWh at 2026-05-14 07:00 UTC" in shown

    missing = cli("prices", "absent.csv")
    assert (missing.returncode, missing.stdout) == (2, "")
    assert "absent.csv: cannot be read" in missing.stderr


HOURS = ["2026-05-14T00:00:00Z", "2026-05-14T01:00:00Z", "2026-05-14T02:00:00Z"]


def records(key="price", factor=1, **others):
    return [{"from": hour, key: (n + 1) * factor, **others} for n, hour in enumerate(HOURS)]


@pytest.mark.parametrize(
    ("document", "flags"),
    [
        ({"data": {"market": {"mean": 2, "prices": records("energyPrice")}}}, {}),
        ({"updated": HOURS[0], "prices": records(priceIncVat=9, energyTax=7)}, {}),
        ({"today": records()[:2], "tomorrow": records()[2:]}, {}),
        ({"days": [{"date": "2026-05-14", "hours": records()}]}, {}),
        ({"all_in": records(factor=5), "base": records()}, {}),
        ({"buy": records(factor=5), "sell": records()}, {"column": "sell"}),
        ({"data": {"ee": records(factor=5), "fi": records()}}, {"area": "FI"}),
        ({"prices": records(factor=5, type="Gas") + records(type="Electricity")}, {}),
        ({"list": [{"start": r["from"], "price": {"value": r["price"]}} for r in records()]}, {}),
        ({"result": dict(zip(HOURS, [1, 2, 3], strict=True))}, {}),
        ({"series": [[1778716800000 + 3600000 * n, n + 1] for n in range(3)]}, {}),
    ],
)
def test_records_under_any_key(parse, document, flags):
    series = parse(json.dumps(document), per="kWh", **flags)
    assert series.signal() == {"start": HOURS[0], "step_s": 3600, "price": [1, 2, 3]}


def test_several_lists_of_prices_are_never_guessed_between(parse):
    with pytest.raises(UserError, match="several series; pass --column: 'buy', 'sell'"):
        parse(json.dumps({"buy": records(factor=5), "sell": records()}), per="kWh")


@pytest.mark.parametrize("day", [ORDINARY, SPRING, AUTUMN])
def test_times_that_end_their_slot(parse, day):
    slots = slots_of(day)
    rows = [f"{files.local(end, '%Y-%m-%d %H:%M')},{price}" for _, end, price in slots]
    assert_holds(parse(files.lines("Hour Ending,EUR/MWh", rows), timezone="Europe/Berlin"), slots)


def test_a_unix_time_beats_a_local_one_beside_it(parse):
    text = (
        "Ajatempel (UTC);Kuupäev;NPS\n1778716800;14.05.2026 03:00;1\n1778720400;14.05.2026 04:00;2"
    )
    assert parse(text, per="kWh").signal() == {"start": HOURS[0], "step_s": 3600, "price": [1, 2]}
