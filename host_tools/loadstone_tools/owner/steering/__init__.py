"""Coordinates a group of homes by their profiles. See docs/neighbourhood.md."""
