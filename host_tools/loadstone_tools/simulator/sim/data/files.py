"""Reads the owner's files for a simulation: profiles, and charging sessions."""

import re
from pathlib import Path

from loadstone_tools.errors import UserError
from loadstone_tools.feeds import ReadOptions, read_table
from loadstone_tools.feeds.numbers import is_missing
from loadstone_tools.feeds.problems import listed, naming, quoted
from loadstone_tools.feeds.profiles import Kind, Profile, Reading, UnknownUnit, read_profile
from loadstone_tools.feeds.profiles.labels import Role, role_of, unit_of
from loadstone_tools.feeds.profiles.summary import doubt_as_load
from loadstone_tools.feeds.table import Table, plain
from loadstone_tools.feeds.timing import column_times, names_an_end
from loadstone_tools.simulator.sim.data.scenario import WH_PER_LITRE
from loadstone_tools.simulator.sim.data.span import Session

_KINDS = {"--load": Kind.LOAD, "--solar": Kind.SOLAR, "--hot-water": Kind.HOT_WATER}
_ARRIVAL = ("arriv", "plugin", "pluggedin", "connect", "start", "created", "begin", "from")
_DEPARTURE = ("depart", "plugout", "unplug", "disconnect", "end", "stop", "finished", "to")
_USER = ("user", "driver", "vehicle", "fahrzeug", "voertuig", "vehicul", "fordon", "ajoneuvo")
_METER_READING = re.compile("meter|zahler|compteur|matare|maler|mittari|stand|start|stop|initial")
_ENERGY_WH = {"Wh": 1, "kWh": 1000}
_MOST_SESSION_WH = 250_000
_NEVER = "0001-01-01"  # evcc's end of a session that is still going


def read_power(path: Path, flag: str, zone: str, options: ReadOptions) -> Profile:
    """The profile behind `--load`, `--solar` or `--hot-water`."""
    litre_wh = WH_PER_LITRE if flag == "--hot-water" else None
    try:
        profile = read_profile(
            path, options, Reading(_KINDS[flag], zone, f"{flag}-column", litre_wh)
        )
    except UnknownUnit as error:
        advice = f"end its heading with one, such as _kwh. Or {how_to_convert('--unit kWh')}"
        raise UserError(f"{str(error).rpartition(';')[0]}: {advice}") from None
    if flag == "--load" and (doubt := doubt_as_load(profile)):
        raise UserError(f"{path}: {doubt} `loadstone profile` shows how it is read")
    return profile


def how_to_convert(flags: str) -> str:
    return f"`loadstone profile FILE {flags} --json > new.json` makes a file to simulate with"


def read_sessions(path: Path, user: str | None, zone: str, options: ReadOptions) -> list[Session]:
    """Rows with an arrival, a departure, an energy and, for several cars, a user."""
    with naming(path):
        table = _of_user(read_table(path, options), user)
        arrival, departure = _time_columns(table)
        energy, unit = _energy_column(table)
        complete = [
            not any(is_missing(row[c]) or _NEVER in row[c] for c in (arrival, departure, energy))
            for row in table.rows
        ]
        if not any(complete):
            raise UserError("has no complete session")
        if left_out := complete.count(False):
            options.notes.append(f"{left_out} incomplete session(s) were left out")
        table = table.keep(complete)
        sessions = set()
        for line, arrival_s, departure_s, amount in zip(
            table.lines,
            column_times(table, arrival, zone).times_s,
            column_times(table, departure, zone).times_s,
            table.numbers(energy, small=unit == "kWh"),
            strict=True,
        ):
            energy_wh = (amount or 0) * _ENERGY_WH[unit]
            if arrival_s is None or departure_s is None:
                options.notes.append(f"the clock change skips a time of line {line}: left out")
            elif departure_s < arrival_s:
                raise UserError(f"line {line}: the departure is before the arrival")
            elif not 0 <= energy_wh <= _MOST_SESSION_WH:
                raise UserError(f"line {line}: {energy_wh / 1000:g} kWh; allowed: 0 to 250")
            else:
                sessions.add(Session(arrival_s, departure_s, energy_wh, scheduled=False))
        if not sessions:
            raise UserError("has no complete session")
        return sorted(sessions, key=lambda session: (session.arrival_s, session.departure_s))


def _time_columns(table: Table) -> tuple[int, int]:
    """By their names, or else, in any language, the only two times of a row."""
    timed = table.time_columns
    arrival, departure = (_named(table, names, timed) for names in (_ARRIVAL, _DEPARTURE))
    if arrival is not None and departure is not None:
        return arrival, departure
    if len(timed) != 2:
        raise UserError(f"needs the columns arrival and departure; it has {listed(table.names)}")
    first, second = timed
    return (second, first) if names_an_end(table.names[first]) else (first, second)


def _energy_column(table: Table) -> tuple[int, str]:
    """Not the meter's readings, a price per kWh, or the share that came from the sun."""
    found = {}
    for column, name in enumerate(table.names):
        unit = "kWh" if name == "chargedEnergy" else unit_of(name)  # evcc's JSON names none
        if unit in _ENERGY_WH and role_of(name) is not Role.OTHER:
            found[column] = str(unit)
    if len(found) > 1:
        found = {
            column: unit
            for column, unit in found.items()
            if not _METER_READING.search(plain(table.names[column]))
            and role_of(table.names[column]) is not Role.SOLAR
        }
    if len(found) != 1:
        raise UserError(f"needs one column such as energy_kwh; it has {listed(table.names)}")
    return found.popitem()


def _named(table: Table, beginnings: tuple[str, ...], among: list[int]) -> int | None:
    return next(
        (c for word in beginnings for c in among if plain(table.names[c]).startswith(word)), None
    )


def user_column(table: Table) -> int | None:
    return _named(table, _USER, list(range(len(table.names))))


def _of_user(table: Table, user: str | None) -> Table:
    column = user_column(table)
    if column is None:
        if user is not None:
            raise UserError("has no column named user, so --user selects nothing")
        return table
    cells = table.cells(column)
    users = sorted(set(cells))
    # evcc leaves the name empty where it did not recognise the car.
    if user is None and len(set(users) - {""}) <= 1:
        return table
    if user not in users:
        problem = "has several users" if user is None else f"has no user {quoted(user)}"
        raise UserError(f"{problem}: choose one of {listed(users)} with --user")
    return table.keep(cell == user for cell in cells)
