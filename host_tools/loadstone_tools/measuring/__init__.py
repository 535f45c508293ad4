"""The top layer: the project's own measuring. It may use the simulator and the owner's tools."""
