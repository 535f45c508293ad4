"""Peak shaving for a group of on/off heaters. The methods are in docs/group-solvers.md."""

from loadstone_tools.owner.group.peak import solve_peak

__all__ = ["solve_peak"]
