"""Updates over the network, their trial, and the safe mode. See docs/internals/updates.md."""
