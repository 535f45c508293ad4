"""Stores of heat that are switched on and off: boilers, heat pumps, floors and freezers."""
