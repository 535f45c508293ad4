"""What a running controller is doing, for `loadstone status`."""
