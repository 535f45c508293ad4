"""One screen: the controller, what each device does and why, the plans, and any faults."""

from collections.abc import Iterator
from datetime import datetime, tzinfo

from rich.console import Group
from rich.table import Table
from rich.text import Text

from loadstone_tools.owner.status.chart import Chart
from loadstone_tools.owner.status.snapshot import DeviceState, Snapshot
from loadstone_tools.owner.status.text import kilowatts, plain

_TRACEBACK_LINES = 12


def render(
    snapshot: Snapshot, zone: tzinfo | None = None, currency: str = "", connected: bool = True
) -> Group:
    """`zone` None is this computer's. `connected` is about the broker, not the controller."""
    faults = list(_faults(snapshot, connected))
    # Faults come first, so that a short terminal cannot hide them.
    return Group(
        _heading(snapshot),
        *(faults or [Text("No faults.", "green")]),
        *_restart(snapshot),
        "",
        _devices(snapshot, zone),
        "",
        Chart(snapshot, zone, currency),
    )


def _heading(snapshot: Snapshot) -> Text:
    status = snapshot.status or "not seen"
    parts = [
        plain(f"Loadstone {snapshot.home_id}", "bold"),
        plain(status, "bold green" if status == "online" else "bold red"),
    ]
    if state := snapshot.state:
        for label, power_w in (("grid", state.grid_w), ("month's peak", state.peak_w)):
            if power_w is not None:
                parts.append(Text(f"{label} {kilowatts(power_w)}"))
        if state.free_system_heap is not None:
            free_kb, block_kb = (
                state.free_system_heap / 1024,
                (state.largest_system_block or 0) / 1024,
            )
            parts.append(Text(f"system heap {free_kb:.0f} KB (block {block_kb:.0f} KB)"))
        elif state.free_heap is not None:
            parts.append(Text(f"free heap {state.free_heap / 1024:.0f} KB"))
        if state.uptime_s is not None:
            hours, minutes = divmod(state.uptime_s // 60, 60)
            up = f"{hours // 24} d" if hours >= 48 else f"{hours}:{minutes:02}"
            parts.append(Text(f"up {up}"))
    return Text("   ").join(parts)


def _faults(snapshot: Snapshot, connected: bool) -> Iterator[Text]:
    if not connected:
        yield Text("Lost the broker; reconnecting. This is the last known state.", "red")
    elif snapshot.status is None:
        yield Text(f"Waiting for the controller. Is --id right? {snapshot.others_seen()}", "yellow")
    elif snapshot.status != "online":
        yield Text("The controller is off the broker. This is its last known state.", "red")
    shared = snapshot.state.problem if snapshot.state else None
    if shared:
        yield plain(shared, "red")
    for name, state in sorted(snapshot.states.items()):
        if state.problem and state.problem != shared:
            yield plain(f"{name}: {state.problem}", "red")
    if snapshot.last_error:
        yield plain(f"last error: {snapshot.last_error}", "yellow")
    for topic in sorted(snapshot.unreadable):
        yield plain(f"unreadable message on {topic}", "yellow")


def _restart(snapshot: Snapshot) -> Iterator[Text]:
    if restart := snapshot.restart:
        yield plain(f"last restart: {restart.cause}", "yellow" if restart.traceback else "dim")
        for line in (restart.traceback or "").splitlines()[-_TRACEBACK_LINES:]:
            yield plain(line, "yellow")


def _devices(snapshot: Snapshot, zone: tzinfo | None) -> Table:
    table = Table(box=None, pad_edge=False, header_style="dim")
    table.add_column("Device", style="bold", overflow="fold")
    table.add_column("Mode")
    table.add_column("Now", justify="right", no_wrap=True)
    table.add_column("Level", justify="right", no_wrap=True)
    table.add_column("Next start", no_wrap=True)
    table.add_column("Why")
    for name, state in sorted(snapshot.states.items()):
        level = ""
        if state.temperature_c is not None:
            level = f"{state.temperature_c:.1f} °C"
        elif state.charge_pct is not None:
            level = f"{state.charge_pct:.0f}%"
        why = plain(state.reason)
        if state.departure:
            why.append(f"\n{_goal(state)} by {_clock(state.departure, zone)}", "dim")
        if state.shortfall_kwh:
            why.append(f", {state.shortfall_kwh:.1f} kWh short", "red")
        table.add_row(
            plain(name),
            plain(state.mode),
            kilowatts(state.power_w),
            level,
            _clock(state.next_start, zone) if state.next_start else "",
            why,
        )
    return table


def _goal(state: DeviceState) -> str:
    if state.target_pct:
        return f"{state.target_pct:g}%"
    return f"{state.delivered_kwh or 0:.1f} of {state.target_kwh or 0:g} kWh"


def _clock(unix_s: int, zone: tzinfo | None) -> str:
    return f"{datetime.fromtimestamp(unix_s, zone):%a %H:%M}"
