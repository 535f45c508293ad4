"""Each device knows its state, states its planning problem, and asks for power."""
