"""Simulated streets, to show and to measure steering. See docs/neighbourhood.md."""
