"""Simulated streets, to show and to measure steering. See docs/reference/neighbourhood.md."""
