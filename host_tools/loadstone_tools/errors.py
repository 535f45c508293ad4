"""The error that the command line shows as a plain message, with exit status 2."""


class UserError(Exception):
    """Bad input or a missing prerequisite. The text names the cause and, where known, the fix."""
