"""A simulated home for the firmware to run: its data, its physics and the references."""
