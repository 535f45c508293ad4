"""The middle layer: a simulated home (`sim`), its `report`, and a `street` of such homes."""
