"""A coordinator that works against a home, in the simulated house with its tapering car."""

from dataclasses import replace

import numpy as np

from loadstone.units import SLOT_S, SLOTS
from loadstone_tools.config import load_home
from loadstone_tools.owner.steering import protocol
from loadstone_tools.simulator.sim.controlled import Controlled
from loadstone_tools.simulator.sim.data.request import Request, build_scenario
from loadstone_tools.simulator.sim.data.span import Span
from loadstone_tools.simulator.sim.house import House
from loadstone_tools.simulator.sim.lockstep import lockstep_board
from loadstone_tools.simulator.sim.market import Market
from loadstone_tools.simulator.sim.outcome import STEP_S, play
from loadstone_tools.simulator.sim.wiring import Wiring
from loadstone_tools.simulator.street.homes import GROUP, street


def test_a_coordinator_that_always_says_later_costs_no_departure_and_no_hot_water():
    template = build_scenario(load_home(None), Request(), usual_days=2)
    night = Span(template.span.start_s + 72 * SLOT_S, 64, template.span.zone)
    scenario = street(13, replace(template, span=night))[12]  # a boiler, a slow car, a battery
    house, market = House(scenario), Market(scenario)
    wiring = Wiring(house, market, step_s=STEP_S)
    later = protocol.make_target(np.arange(SLOTS) * 4000.0 - 60000, 1)
    with lockstep_board(wiring.config) as board:
        controlled = Controlled(house, wiring, board, every_report=True)

        def step():
            slot = house.time_s // SLOT_S
            controlled()
            board.deliver([protocol.target(GROUP, "home12", slot, 1, later, accepted=True)])
            return controlled()

        outcome = play("steered", house, market, step)
    assert not controlled.reports.errors
    assert not outcome.power_w["ev"][:48].any()
    assert (outcome.figures["departures"], outcome.figures["missed_departures"]) == (1, 0)
    assert outcome.figures["unmet_hot_water_pct"] < 1
