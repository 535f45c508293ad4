"""`loadstone solve`: problem lines are checked on the host and solved by the firmware's code."""
