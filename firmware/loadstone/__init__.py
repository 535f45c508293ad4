"""Loadstone's firmware. Everything in this package runs on the board and under CPython."""
