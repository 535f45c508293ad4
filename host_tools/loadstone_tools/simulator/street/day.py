"""One day of a street, three times: unmanaged, following prices, and steered."""

from dataclasses import dataclass, replace

import numpy as np

from loadstone.units import SLOT_S
from loadstone_tools.errors import UserError
from loadstone_tools.owner.steering.coordinator import Coordinator, Settings
from loadstone_tools.owner.steering.negotiation import Goal
from loadstone_tools.progress import show_progress
from loadstone_tools.simulator.report import terminal
from loadstone_tools.simulator.sim.compare import run_loadstone, run_reference
from loadstone_tools.simulator.sim.data.scenario import Scenario
from loadstone_tools.simulator.sim.data.span import SLOTS_PER_DAY, Floats, Span
from loadstone_tools.simulator.sim.house import House
from loadstone_tools.simulator.sim.outcome import STEPS_PER_SLOT, Outcome
from loadstone_tools.simulator.street.bound import Store, due_at_end, lowest_peak_w
from loadstone_tools.simulator.street.homes import GROUP, street
from loadstone_tools.simulator.street.live import run_steered

MOST_HOMES = 50
_NOON_SLOT = SLOTS_PER_DAY // 2
# A negotiation goes on from the last one, so it needs few rounds.
_ROUNDS = 8


@dataclass(frozen=True)
class Way:
    """How the whole street fared under one kind of control."""

    label: str
    outcomes: list[Outcome]

    @property
    def load_w(self) -> Floats:
        """The mean of each quarter-hour."""
        total_w = np.sum([outcome.grid_w for outcome in self.outcomes], axis=0)
        return total_w.reshape(-1, STEPS_PER_SLOT).mean(axis=1)

    def total(self, figure: str) -> float:
        return sum(outcome.figures[figure] for outcome in self.outcomes)


@dataclass(frozen=True)
class StreetDay:
    scenarios: list[Scenario]
    unmanaged: Way
    on_prices: Way
    steered: Way
    bound_w: float
    coordinator: Coordinator

    @property
    def ways(self) -> list[Way]:
        return [self.unmanaged, self.on_prices, self.steered]


def play_day(homes: int, template: Scenario, heap: str | None = None) -> StreetDay:
    """From noon on the first day of `template`, whose prices it uses."""
    if not 2 <= homes <= MOST_HOMES:
        raise UserError(f"--homes is {homes}; allowed: 1 to {MOST_HOMES}, as each is a process")
    slots = min(SLOTS_PER_DAY, template.span.slots)
    first = min(_NOON_SLOT, template.span.slots - slots)
    span = Span(template.span.start_s + first * SLOT_S, slots, template.span.zone)
    scenarios = street(homes, replace(template, span=span))
    terminal.introduce(scenarios[0])

    terminal.say(f"{homes} homes, each following the prices by itself:")
    show, on_prices = show_progress(), []
    for scenario in scenarios:
        on_prices.append(run_loadstone(scenario))
        show(len(on_prices) / homes)
    terminal.say(f"The same homes, as {homes} firmware processes with a coordinator:")
    settings = Settings(GROUP, Goal(lowest_peak=True), rounds=_ROUNDS)
    coordinator = Coordinator(settings, warn=terminal.say, seed=0)
    steered = run_steered(scenarios, coordinator, heap=heap, progress=show_progress())
    return StreetDay(
        scenarios,
        Way("Unmanaged", [run_reference("unmanaged", scenario) for scenario in scenarios]),
        Way("Following prices", on_prices),
        Way("Steered", steered),
        lowest_peak_w(
            np.sum([each.load_w - each.solar_w for each in scenarios], axis=0),
            [store for scenario in scenarios for store in _stores(House(scenario))],
        ),
        coordinator,
    )


def _stores(house: House) -> list[Store]:
    """With the whole day known, tanks that lose nothing and may end empty, and no taper."""
    span, stores = house.scenario.span, []
    for tank in house.heat_stores:
        used_wh = np.cumsum(tank.demand_wh[: span.slots]) - tank.stored_wh
        most_wh = np.maximum(used_wh + tank.stored_at_wh(tank.dial_c), 0)
        stores.append(Store(tank.rated_w, used_wh.clip(0), most_wh))
    for car in house.cars:
        for session in car.sessions:
            first, end = span.slot(session.arrival_s), span.slot(session.departure_s)
            if end <= span.slots:
                need_wh = car.trip_wh(session) / car.efficiency
                stores.append(due_at_end(car.rated_w, need_wh, first, end))
    for battery in house.batteries:
        least_wh, most_wh = (
            np.full(span.slots, limit_wh - battery.stored_wh)
            for limit_wh in (battery.min_wh, battery.max_wh)
        )
        efficiencies = (battery.charge_efficiency, battery.discharge_efficiency)
        stores.append(
            Store(battery.rated_w, least_wh, most_wh, 0, battery.discharge_w, *efficiencies)
        )
    return stores
