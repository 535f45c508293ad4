"""A profile in a few lines for people, and whether a home could have it."""

import numpy as np

from loadstone.units import SLOT_S
from loadstone_tools.config.fields import MAX_POWER_W
from loadstone_tools.feeds.problems import quoted, utc_text
from loadstone_tools.feeds.profiles import Profile

_LEAST_MEAN_W = 10  # a router alone
_MOST_MEAN_W = 12_000  # a large house on electric heating, in a cold week


def doubt_as_load(profile: Profile) -> str | None:
    """Why no household has this load. All zeros are a way to leave the household out."""
    mean_w, peak_w = np.nanmean(profile.power_w), np.nanmax(profile.power_w)
    if peak_w > MAX_POWER_W:
        found = f"reaches {peak_w / 1000:.0f} kW at {_peak_time(profile)}"
    elif mean_w and not _LEAST_MEAN_W <= mean_w <= _MOST_MEAN_W:
        found = f"comes to {mean_w * 24 / 1000:.3g} kWh a day"
    else:
        return None
    return (
        f"{quoted(profile.column)}, read as {profile.read_as}, {found}, which no household uses. "
        "Are the column and its unit right, and is it a running total?"
    )


def _peak_time(profile: Profile) -> str:
    return utc_text(profile.start_s + int(np.nanargmax(profile.power_w)) * SLOT_S)


def summary(profile: Profile) -> str:
    power_w = profile.power_w
    mean_w, blanks = np.nanmean(power_w), int(np.isnan(power_w).sum())
    lines = {
        "Column": profile.column if profile.column.isprintable() else ascii(profile.column),
        "Read as": profile.read_as,
        "From": utc_text(profile.start_s),
        "To": utc_text(profile.start_s + len(power_w) * SLOT_S),
        "Slots": f"{len(power_w)} of 15 minutes" + (f", {blanks} of them blank" if blanks else ""),
        "Energy": f"{np.nansum(power_w) * SLOT_S / 3_600_000:.2f} kWh",
        "Mean": f"{mean_w:.0f} W, or {mean_w * 24 / 1000:.1f} kWh a day",
        "Highest": f"{np.nanmax(power_w):.0f} W at {_peak_time(profile)}",
    }
    return "\n".join(f"{name:<8} {value}" for name, value in lines.items())
