"""The controller, its assembly, the live guard and saved state."""
