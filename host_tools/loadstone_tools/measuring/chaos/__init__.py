"""The chaos run: the demo home under seeded faults. See docs/reference/safety.md."""
