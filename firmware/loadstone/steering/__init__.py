"""Answers a neighbourhood's coordinator."""
