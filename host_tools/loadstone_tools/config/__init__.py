"""The home's TOML file: read, checked, and compiled to the board's configuration."""

from loadstone_tools.config.home import Home, check_home, load_home

__all__ = ["Home", "check_home", "load_home"]
