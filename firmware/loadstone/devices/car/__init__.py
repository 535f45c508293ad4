"""An electric car: its stay on the charger, and the current that it asks for."""
