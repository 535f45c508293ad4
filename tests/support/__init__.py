"""Fakes, oracles and servers that several tests share."""
