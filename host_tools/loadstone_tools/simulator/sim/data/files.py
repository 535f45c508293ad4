"""Reads tables of load, solar, hot water and charging sessions."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from loadstone.units import SLOT_S
from loadstone_tools.errors import UserError
from loadstone_tools.feeds import ReadOptions
from loadstone_tools.feeds.problems import listed, naming, quoted, utc_text
from loadstone_tools.feeds.table import Table, plain, read_table
from loadstone_tools.feeds.units import words_in
from loadstone_tools.simulator.sim.data.scenario import WH_PER_LITRE
from loadstone_tools.simulator.sim.data.span import DAY_S, Floats, Session

_POWER_UNITS = {"w": 1, "watt": 1, "watts": 1, "kw": 1000}
_ENERGY_UNITS = {"wh": 1, "kwh": 1000}
_LITRE_UNITS = dict.fromkeys(("l", "litre", "litres", "liter", "liters"), WH_PER_LITRE)
_MOST_W = 1_000_000
_MOST_DAYS = 4000
_MOST_SESSION_WH = 250_000


@dataclass(frozen=True)
class Profile:
    """Mean watts in each quarter-hour from `start_s`, and not a number where the file is blank."""

    start_s: int
    power_w: Floats
    column: str


def read_profile(
    path: Path, column: str | None, flag: str, zone: str, options: ReadOptions
) -> Profile:
    """A column of power, or of energy or litres for each interval. Its name gives the unit."""
    with naming(path):
        table = read_table(path, options)
        index = _value_column(table, column, flag)
        rows = _timed_values(table, index, zone)
        times_s = np.array(sorted(rows))
        step_s = _step_s(times_s)
        units = _ENERGY_UNITS | (_LITRE_UNITS if flag == "--hot-water" else {})
        to_w = _scale(
            table.names[index],
            _POWER_UNITS | {unit: wh * 3600 / step_s for unit, wh in units.items()},
        )
        power_w = np.array([rows[time_s] for time_s in times_s.tolist()]) * to_w
        # An inverter's own use shows as a few negative watts at night.
        wrong = (power_w > _MOST_W) | (power_w < (-100 if flag == "--solar" else 0))
        if wrong.any():
            raise UserError(
                f"column {quoted(table.names[index])} comes to {power_w[wrong][0]:.0f} W at "
                f"{utc_text(times_s[wrong][0])}; allowed: 0 to {_MOST_W} W. Check its unit and "
                "sign, and that it is not a meter's running total"
            )
        start_s = int(times_s[0]) // SLOT_S * SLOT_S
        slots_w = _per_slot(times_s - start_s, step_s, np.maximum(power_w, 0))
        return Profile(start_s, slots_w, table.names[index])


def _value_column(table: Table, column: str | None, flag: str) -> int:
    if column is not None:
        return table.find(column)
    found = table.number_columns()
    if not found:
        raise UserError("has no column of numbers")
    if len(found) > 1:
        names = listed(table.names[index] for index in found)
        raise UserError(f"has several columns: choose one of {names} with {flag}-column")
    return found[0]


def _timed_values(table: Table, index: int, zone: str) -> dict[int, float]:
    rows: dict[int, float] = {}
    times_s = table.times(table.time_columns[0], usual_zone=zone)
    for line, time_s, value in zip(table.lines, times_s, table.numbers(index), strict=True):
        if time_s is not None and value is not None and rows.setdefault(time_s, value) != value:
            raise UserError(f"line {line} gives a second, different value for {utc_text(time_s)}")
    # Blank rows still show how long an interval is.
    return {time_s: rows.get(time_s, math.nan) for time_s in times_s if time_s is not None}


def _step_s(times_s: np.ndarray) -> int:
    if len(times_s) < 2:
        raise UserError("has fewer than two rows; at least one whole day is needed")
    if times_s[-1] - times_s[0] > _MOST_DAYS * DAY_S:
        raise UserError(f"runs from {utc_text(times_s[0])} to {utc_text(times_s[-1])}: too long")
    steps_s, counts = np.unique(np.diff(times_s), return_counts=True)
    step_s = int(steps_s[counts.argmax()])
    if step_s > 3600 or step_s % 60:
        raise UserError(f"has a row every {step_s} s; allowed: whole minutes, up to an hour")
    return step_s


def _scale(name: str, scales: dict[str, float]) -> float:
    for word in reversed(words_in(name.lower())):
        if word in scales:
            return scales[word]
    endings = ", ".join(f"_{unit}" for unit in scales if len(unit) <= 3)
    raise UserError(f"column {quoted(name)} names no unit: end its heading with one of {endings}")


def _per_slot(offsets_s: np.ndarray, step_s: int, power_w: Floats) -> Floats:
    per_slot = SLOT_S // 60
    minutes = np.full(-(-(offsets_s[-1] + step_s) // SLOT_S) * per_slot, np.nan)
    minutes[(offsets_s // 60)[:, None] + np.arange(step_s // 60)] = power_w[:, None]
    rows = minutes.reshape(-1, per_slot)
    known = (~np.isnan(rows)).sum(axis=1)
    return np.where(known > 0, np.nansum(rows, axis=1) / np.maximum(known, 1), np.nan)


def read_sessions(path: Path, user: str | None, zone: str, options: ReadOptions) -> list[Session]:
    """Rows with an arrival, a departure, an energy and, for several cars, a user."""
    with naming(path):
        table = _of_user(read_table(path, options), user)
        times = [
            _named(table, ("arriv", "start", "plugin", "from")),
            _named(table, ("depart", "end", "stop", "plugout", "to")),
        ]
        if times[0] is None or times[1] is None:
            raise UserError(
                f"needs the columns arrival and departure; it has {listed(table.names)}"
            )
        arrivals_s, departures_s = (table.times(index or 0, usual_zone=zone) for index in times)
        energy = [n for n, name in enumerate(table.names) if _ENERGY_UNITS.keys() & words_in(name)]
        if len(energy) != 1:
            raise UserError(f"needs one column such as energy_kwh; it has {listed(table.names)}")
        to_wh = _scale(table.names[energy[0]], {**_ENERGY_UNITS})
        sessions = set()
        rows = zip(table.lines, arrivals_s, departures_s, table.numbers(energy[0]), strict=True)
        for line, arrival_s, departure_s, amount in rows:
            if arrival_s is None or departure_s is None or amount is None:
                options.notes.append(f"line {line} is incomplete and was left out")
            elif departure_s < arrival_s:
                raise UserError(f"line {line}: the departure is before the arrival")
            elif not 0 <= amount * to_wh <= _MOST_SESSION_WH:
                raise UserError(f"line {line}: {amount * to_wh / 1000:g} kWh; allowed: 0 to 250")
            else:
                sessions.add(Session(arrival_s, departure_s, amount * to_wh, scheduled=False))
        if not sessions:
            raise UserError("has no complete session")
        return sorted(sessions, key=lambda session: (session.arrival_s, session.departure_s))


def _named(table: Table, beginnings: tuple[str, ...]) -> int | None:
    names = [plain(name) for name in table.names]
    return next(
        (n for word in beginnings for n, name in enumerate(names) if name.startswith(word)), None
    )


def _of_user(table: Table, user: str | None) -> Table:
    column = _named(table, ("user", "driver", "vehicle"))
    if column is None:
        if user is not None:
            raise UserError("has no column named user, so --user selects nothing")
        return table
    cells = table.cells(column)
    users = sorted(set(cells))
    if user is None and len(users) == 1:
        return table
    if user not in users:
        problem = "has several users" if user is None else f"has no user {quoted(user)}"
        raise UserError(f"{problem}: choose one of {listed(users)} with --user")
    return table.keep(cell == user for cell in cells)
