"""Peak shaving for a group of on/off heaters. See docs/reference/group-solvers.md."""

from loadstone_tools.owner.group.peak import solve_peak

__all__ = ["solve_peak"]
