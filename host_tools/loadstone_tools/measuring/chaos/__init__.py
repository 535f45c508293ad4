"""The chaos run: the firmware in the demo home, under seeded faults. See docs/safety.md."""
