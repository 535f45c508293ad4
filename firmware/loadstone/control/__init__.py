"""Signal, site planning, the control loop and saved state."""
