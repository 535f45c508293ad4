"""Plans several devices together."""

if False:  # typing only
    from typing import Any, Iterator


class Joint:
    def __init__(self, site: "Any") -> None:
        self._site = site

    def plan(self) -> "Iterator[None]":
        site = self._site
        for _ in range(2):
            for kind in ("hold_price", "need_wh", "end_price"):
                for planner in site.planners:
                    if planner.active and hasattr(planner, kind):
                        site.isolate(planner)
                        yield from planner.solve(site, None)
