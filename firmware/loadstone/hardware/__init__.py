"""Relays, sensors, watchdog and clock: the only code that imports `machine`."""
