"""Relays, sensors, watchdog, clock and the chip's vitals: the only code that imports `machine`."""
