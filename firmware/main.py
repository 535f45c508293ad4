"""Start the controller."""
