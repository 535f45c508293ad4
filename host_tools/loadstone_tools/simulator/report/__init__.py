"""Self-contained HTML reports of a simulated home."""
