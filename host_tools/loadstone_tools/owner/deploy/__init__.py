"""Building the firmware for one home, and putting it on a board."""
