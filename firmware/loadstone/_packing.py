"""Marks that tell the packer where a function may trade speed for RAM. They change no behaviour."""

if False:  # typing only
    from typing import TypeVar

    Marked = TypeVar("Marked")


def seldom(marked: "Marked") -> "Marked":
    """This function or class stays in flash, and each call loads it.

    So it is never called in a long loop or by the guards, and its caller survives a MemoryError.
    """
    return marked


def cold(marked: "Marked") -> "Marked":
    """This function is worth its RAM only in a build that has room.

    In a tight build a viper function becomes bytecode, and any other function is `seldom`.
    """
    return marked
