"""Puts the real names back into a packed build's traceback. A board and `deploy` both use this."""

if False:  # typing only
    from collections.abc import Iterable

NAMES_FILE = "loadstone/names.txt"


def real_names(traceback: str, table: "Iterable[str]") -> str:
    """`table` is the lines of NAMES_FILE. They are read once, and few of them are kept."""
    definitions: dict[str, str] = {}
    attributes: dict[str, str] = {}
    for entry in table:
        short, name = entry.split()
        if short in traceback:
            (attributes if name[0] == "." else definitions)[short] = name.lstrip(".")

    lines: list[str] = []
    for line in traceback.split("\n"):
        # Frames in other files, such as asyncio's, have their own names already.
        if '"__init__.py"' in line or '"page.py"' in line or '"selftest' in line:
            short = line.split()[-1]
            line = "  in " + (definitions.get(short) or attributes.get(short, short))
        elif line.split(":")[0] in ("AttributeError", "NameError", "TypeError"):
            parts = line.split("'")
            for index in range(1, len(parts), 2):
                names = attributes if parts[index - 1].endswith("attribute ") else definitions
                parts[index] = names.get(parts[index], parts[index])
            line = "'".join(parts)
        # A function in flash shows twice: its stub, then itself.
        if lines[-1:] != [line]:
            lines.append(line)
    return "\n".join(lines)
