"""A linear programme over a few days of a house whose future is known. Units are kW and kWh."""

from collections.abc import Sequence

import highspy
import numpy as np

from loadstone_tools.simulator.sim.data.span import Floats, Integers
from loadstone_tools.simulator.sim.house import SOLAR, Battery, Car, HeatStore, House
from loadstone_tools.simulator.sim.house.car import TAPER_FROM, TAPER_TO
from loadstone_tools.simulator.sim.market import PRICE_UNIT, Market

_SLOT_H = 0.25
_Values = float | Floats  # one for all slots, or one a slot
_Terms = list[tuple[Integers, _Values]]  # columns, one a row, and their coefficients


class Programme:
    """From the house's present state up to slot `end`. Comfort and the fuse are dear to break."""

    def __init__(self, house: House, market: Market, end: int) -> None:
        self._house, self._market = house, market
        self._window = slice(house.slot, end)
        self._slots = end - house.slot
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._penalty = 100 * (float(np.abs(market.buy).max()) + 0.01)
        self._end_price = market.closing_price
        if end < house.scenario.span.slots:
            self._end_price = max(float(np.quantile(market.buy[self._window], 0.25)), 0)
        self._comfort_rows: dict[str, Integers] = {}

        wear = {
            device["name"]: device.get("wear", 0) * PRICE_UNIT * _SLOT_H
            for device in house.scenario.config["devices"]
        }
        self._power: dict[str, _Terms] = {}
        for store in house.heat_stores:
            self._power[store.name] = self._add_heat_store(store)
        for car in house.cars:
            self._power[car.name] = self._add_car(car, wear[car.name])
        for battery in house.batteries:
            self._power[battery.name] = self._add_battery(battery, wear[battery.name])
        self._add_site()

    def require_stored(self, name: str, floors_wh: Floats) -> None:
        """The least heat that a store should hold at the end of each slot."""
        for row, floor_wh in zip(self._comfort_rows[name].tolist(), floors_wh, strict=True):
            self._highs.changeRowBounds(row, floor_wh / 1000, np.inf)

    def solve(self) -> dict[str, Floats]:
        """Watts a slot for each device, and under SOLAR the production."""
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(f"perfect foresight: HiGHS gave {self._highs.getModelStatus()}")
        values = np.array(self._highs.getSolution().col_value) * 1000
        plan = {
            name: np.sum([values[columns] * sign for columns, sign in terms], axis=0)
            for name, terms in self._power.items()
        }
        plan[SOLAR] = self._house.scenario.solar_w[self._window] - values[self._curtailed]
        return plan

    def _columns(self, lower: _Values, upper: _Values, cost: _Values = 0.0) -> Integers:
        first, count = self._highs.getNumCol(), self._slots
        costs, lowers, uppers = (np.zeros(count) + each for each in (cost, lower, upper))
        none = np.empty(0, dtype=np.int32)
        self._highs.addCols(count, costs, lowers, uppers, 0, none, none, np.empty(0))
        return np.arange(first, first + count)

    def _rows(self, lower: _Values, upper: _Values, terms: _Terms) -> Integers:
        first, count = self._highs.getNumRow(), self._slots
        columns = np.stack([columns for columns, _ in terms], axis=1)
        values = np.stack([np.zeros(count) + value for _, value in terms], axis=1)
        used = values != 0
        starts = (np.cumsum(used.sum(axis=1)) - used.sum(axis=1)).astype(np.int32)
        lowers, uppers = np.zeros(count) + lower, np.zeros(count) + upper
        entries = columns[used].astype(np.int32)
        self._highs.addRows(count, lowers, uppers, len(entries), starts, entries, values[used])
        return np.arange(first, first + count)

    def _storage(
        self,
        bounds_wh: Sequence[_Values],
        opening_wh: float,
        gains: _Terms,
        worth: float,
        taken_wh: _Values = 0.0,
        kept: float = 1.0,
    ) -> Integers:
        """What is stored at the end of each slot. A kWh left is `worth` kWh of electricity."""
        first = np.arange(self._slots) == 0
        lower, upper = (np.divide(bound, 1000) for bound in bounds_wh)
        stored = self._columns(lower, upper, first[::-1] * -worth * self._end_price)
        given = (first * kept * opening_wh - taken_wh) / 1000
        terms = [(columns, np.negative(gain)) for columns, gain in gains]
        self._rows(given, given, [(stored, 1.0), (np.roll(stored, 1), ~first * -kept), *terms])
        return stored

    def _add_heat_store(self, store: HeatStore) -> _Terms:
        heating = self._columns(0, store.rated_w / 1000)
        lost = store.loss_w_per_k * _SLOT_H / store.capacity_wh_per_k
        taken_wh = np.array(store.demand_wh[self._window]) - lost * store.stored_at_wh(
            store.ambient_c
        )
        # A warm room can take a store past its thermostat, and a bath can empty a tank.
        spilled, lacking = (self._columns(0, np.inf, self._penalty * 100) for _ in range(2))
        gains: _Terms = [(heating, np.array(store.cops[self._window]) * _SLOT_H)]
        gains += [(spilled, -1.0), (lacking, 1.0)]
        bounds = (0, max(store.stored_at_wh(store.dial_c), 0))
        stored = self._storage(bounds, store.stored_wh, gains, 1 / store.cop, taken_wh, 1 - lost)
        below_floor = self._columns(0, np.inf, self._penalty)
        self._comfort_rows[store.name] = self._rows(0, np.inf, [(stored, 1.0), (below_floor, 1.0)])
        return [(heating, 1.0)]

    def _add_battery(self, battery: Battery, wear: float) -> _Terms:
        charging = self._columns(0, battery.rated_w / 1000)
        discharging = self._columns(0, battery.discharge_w / 1000, wear)
        gains: _Terms = [
            (charging, battery.charge_efficiency * _SLOT_H),
            (discharging, -_SLOT_H / battery.discharge_efficiency),
        ]
        bounds = (battery.min_wh, battery.max_wh)
        self._storage(bounds, battery.stored_wh, gains, battery.discharge_efficiency)
        return [(charging, 1.0), (discharging, -1.0)]

    def _add_car(self, car: Car, wear: float) -> _Terms:
        span, now = self._house.scenario.span, self._house.slot
        plugged, leaving, trips_wh, lowest_wh = np.zeros((4, self._slots))
        stays = []
        for session in car.sessions[len(car.departures) :]:
            arrival = span.slot(session.arrival_s) - now
            departure = span.slot(session.departure_s) - now
            if arrival >= self._slots:
                break
            stay = slice(max(arrival, 0), departure)
            plugged[stay] = 1
            lowest_wh[stay] = min(car.floor_wh, car.target_wh - car.trip_wh(session))
            if session is car.session:
                lowest_wh[stay] = np.minimum(lowest_wh[stay], car.stored_wh)
            else:
                trips_wh[arrival] = car.trip_wh(session)
            used_wh = car.need_wh * car.efficiency if session is car.session else trips_wh[arrival]
            stays.append((stay, used_wh))
            if departure <= self._slots:
                leaving[departure - 1], lowest_wh[departure - 1] = 1, car.target_wh
        charging = self._columns(0, plugged * car.rated_w / 1000)
        discharging = self._columns(0, plugged * car.discharge_w / 1000, wear)
        elsewhere = self._columns(0, leaving * car.capacity_wh / 1000, self._penalty)
        gains: _Terms = [(charging, car.efficiency * _SLOT_H), (elsewhere, 1.0)]
        gains.append((discharging, -_SLOT_H / car.efficiency))
        bounds = (lowest_wh, car.capacity_wh)
        stored = self._storage(bounds, car.stored_wh, gains, 1 / car.efficiency, trips_wh)
        self._limit_to_target(car, stays, charging, discharging)
        # The taper, taken at the end of the slot, where it is strictest.
        fall_kw = car.rated_w / 1000 * (1 - TAPER_TO) / (1 - TAPER_FROM)
        most_kw = car.rated_w / 1000 + fall_kw * TAPER_FROM
        self._rows(-np.inf, most_kw, [(charging, 1.0), (stored, fall_kw * 1000 / car.capacity_wh)])
        return [(charging, 1.0), (discharging, -1.0)]

    def _limit_to_target(
        self, car: Car, stays: list[tuple[slice, float]], charging: Integers, discharging: Integers
    ) -> None:
        """The grid only replaces what the trip used. More must be solar surplus, if allowed."""
        scenario = self._house.scenario
        surplus_w = np.maximum(scenario.solar_w[self._window] - scenario.load_w[self._window], 0)
        from_sun = self._columns(0, surplus_w / 1000 * car.takes_surplus)
        self._rows(0, np.inf, [(charging, 1.0), (from_sun, -1.0)])
        gains = np.array([car.efficiency, -car.efficiency, -1 / car.efficiency]) * _SLOT_H
        for stay, used_wh in stays:
            columns = np.concatenate([charging[stay], from_sun[stay], discharging[stay]])
            values = gains.repeat(len(columns) // 3)
            self._highs.addRow(
                -np.inf, used_wh / 1000, len(columns), columns.astype(np.int32), values
            )

    def _add_site(self) -> None:
        house, scenario = self._house, self._house.scenario
        load_kw, solar_kw = (
            scenario.load_w[self._window] / 1000,
            scenario.solar_w[self._window] / 1000,
        )
        buy = self._market.buy[self._window] * _SLOT_H
        sell = np.minimum(self._market.sell[self._window] * _SLOT_H, buy)
        self._bought = self._columns(0, np.inf, buy)
        sold = self._columns(0, house.export_limit_w / 1000, -sell)
        # Without a command to cap it, the inverter holds back only what the export limit refuses.
        capping = 0 if scenario.config["site"]["curtail"] else np.maximum(-sell, 0)
        self._curtailed = self._columns(0, solar_kw, capping + 1e-6)
        devices = [term for terms in self._power.values() for term in terms]
        meter: _Terms = [(self._bought, -1.0), (sold, 1.0), (self._curtailed, 1.0)]
        self._rows(solar_kw - load_kw, solar_kw - load_kw, meter + devices)

        phases = len(house.load_shares)
        for phase, load_share in enumerate(house.load_shares if house.fuse_w < np.inf else ()):
            terms: _Terms = [
                (columns, np.multiply(sign, house.phase_shares[name].get(phase, 0)))
                for name, device_terms in self._power.items()
                for columns, sign in device_terms
            ]
            terms.append((self._curtailed, 1 / phases))
            headroom_kw = house.fuse_w / 1000 - load_kw * load_share + solar_kw / phases
            self._rows(-np.inf, np.maximum(headroom_kw, 0), terms)

    def price_peaks(self, peaks_w: Floats) -> None:
        """Charge for the mean of each month's highest daily peaks, which are `peaks_w` so far.

        That mean is the least, over all levels, of a level plus the days' excesses over it
        divided by their count. A higher peak also serves the rest of its month, so the days that
        are planned bear only their share.
        """
        market, span = self._market, self._house.scenario.span
        day_months = market.day_months
        levels, excesses = np.zeros((2, len(day_months)), dtype=int)
        for month in np.unique(span.month[self._window]).tolist():
            planned = (span.month[self._window] == month).sum()
            share = planned / (span.month[self._house.slot :] == month).sum()
            price = market.peak_prices[month] * share
            days = np.flatnonzero(day_months == month)
            levels[days] = self._column(market.peak_floor_w / 1000, price)
            for day in days:
                excesses[day] = self._column(0, price / min(market.peak_count, len(days)))
                self._row(peaks_w[day] / 1000, [levels[day], excesses[day]], [1, 1])
        windows, days = market.peak_windows[self._window], span.day[self._window]
        for window in np.unique(windows):
            slots = np.flatnonzero(windows == window)
            day = days[slots[0]]
            weights = [1, 1, *[-1 / market.window_slots] * len(slots)]
            self._row(0, [levels[day], excesses[day], *self._bought[slots]], weights)

    def _column(self, lower: float, cost: float) -> int:
        self._highs.addCol(cost, lower, np.inf, 0, np.empty(0, dtype=np.int32), np.empty(0))
        return self._highs.getNumCol() - 1

    def _row(self, lower: float, columns: Sequence[int], weights: Sequence[float]) -> None:
        entries = np.array(columns, dtype=np.int32)
        self._highs.addRow(lower, np.inf, len(entries), entries, np.array(weights, dtype=float))
