"""Coordinates a group of homes by their profiles. See docs/reference/neighbourhood.md."""
