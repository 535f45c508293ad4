"""Stand-ins for a home's equipment on MQTT: they take its real commands and send its payloads."""

from loadstone_tools.simulator.sim.stand_ins.equipment import Equipment

__all__ = ["Equipment"]
