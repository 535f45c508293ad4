"""The heap that the solvers' arrays take on the unix port."""

from loadstone_tools.measuring.bench.sections import Row
from loadstone_tools.measuring.bench.timer import solver_timer

MOST_WORKSPACE_BYTES = 20_000
_TABLES = (
    ("boiler", "Workspace", (200, 0)),
    ("a car's 28 levels, any stretch of them a slot", "Workspace", (200, 28)),
    ("boiler, sra, cra, peac and the 28 levels", "Workspace", (200, 600)),
    ("minimum run and rest of up to 4 slots", "RunTables", (200, 4, 32)),
    ("exclusive PEAC", "ExclusiveTables", (96, 100)),
    ("knapsack", "KnapsackTables", (30, 200)),
)


def run() -> list[Row]:
    rows = []
    with solver_timer() as ask:
        for serves, kind, sizes in _TABLES:
            [size] = ask(["table_bytes", kind, *sizes])
            most = MOST_WORKSPACE_BYTES if kind == "Workspace" else None
            rows.append(
                {"arrays": f"{kind}{sizes}", "serves": serves, "bytes": size}
                | {"most_bytes": most, "met": size <= most if most else None}
            )
    return rows
