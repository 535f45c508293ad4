"""Relays off first."""
