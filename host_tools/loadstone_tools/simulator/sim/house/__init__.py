"""The simulated house. Its physics shares no code and no model with the firmware's planner."""

from loadstone_tools.simulator.sim.house.battery import Battery, GridSetpoint, SurplusOnly
from loadstone_tools.simulator.sim.house.car import Car
from loadstone_tools.simulator.sim.house.house import SOLAR, Commands, Device, House
from loadstone_tools.simulator.sim.house.thermal import HeatStore, Mass, Tank

__all__ = [
    "SOLAR",
    "Battery",
    "Car",
    "Commands",
    "Device",
    "GridSetpoint",
    "HeatStore",
    "House",
    "Mass",
    "SurplusOnly",
    "Tank",
]
