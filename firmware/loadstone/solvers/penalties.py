"""The prices at which a plan breaks a limit, paid only when nothing else will do."""

from loadstone._viper import const

# The target's share of a marginal price is held within this, so money stays within 16,000,000.
STEEPEST = const(12_000_000)
OVER_LIMIT = const(36_000_000)
OVER_FUSE = const(100_000_000)
