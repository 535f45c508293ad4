"""What the user says about a file where the file itself is ambiguous."""

from dataclasses import dataclass, field

from loadstone_tools.errors import UserError

_CHOICES = {
    "per": ("kWh", "MWh", "ct/kWh"),
    "date_order": ("dmy", "mdy"),
    "decimal": ("point", "comma"),
    "gaps": ("hold", "linear"),
    "unit": ("W", "kW", "Wh", "kWh", "l"),
    "stamps": ("start", "end"),
    "values": ("interval", "total"),
}


@dataclass
class ReadOptions:
    """One field for each flag in `flags.py`. Readers add what they assumed to `notes`."""

    area: str | None = None
    per: str | None = None
    column: str | None = None
    timezone: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    gaps: str | None = None
    encoding: str | None = None
    unit: str | None = None
    stamps: str | None = None
    values: str | None = None
    notes: list[str] = field(default_factory=list)
    used_timezone: bool = field(default=False, init=False)  # some time named no zone of its own

    def __post_init__(self) -> None:
        for name, allowed in _CHOICES.items():
            given = getattr(self, name)
            if given is None:
                continue
            spelling = {choice.lower(): choice for choice in allowed}.get(given.lower())
            if spelling is None:
                flag = name.replace("_", "-")
                raise UserError(f"--{flag} is {given!r}; allowed: {', '.join(allowed)}")
            setattr(self, name, spelling)
