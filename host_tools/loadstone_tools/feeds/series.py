"""From the prices that a file lists, in any order and resolution, to one gap-free series."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from loadstone_tools.errors import UserError
from loadstone_tools.feeds.options import ReadOptions
from loadstone_tools.feeds.problems import NotPublished, utc_text
from loadstone_tools.feeds.units import Unit, unit_in

STEPS_S = (3600, 1800, 900)
MAX_SLOTS = 400_000
# Without end times, fewer long steps than this in a row are missing rows, not a coarser market.
_SHORTEST_COARSE_RUN = 4


class Quote(NamedTuple):
    start: int
    end: int | None
    price: float | None


@dataclass
class Feed:
    """What a format's reader found, in the file's own unit."""

    format: str
    quotes: list[Quote]
    unit: Unit
    area: str | None = None
    includes_tax: bool = False
    unit_hint: str = ""
    steering: dict[str, Any] = field(default_factory=dict)
    guessed: frozenset[int] = frozenset()


@dataclass(frozen=True)
class PriceSeries:
    """Prices per kWh in the main currency unit, one for each slot from `start` (Unix seconds)."""

    start: int
    step_s: int
    price: list[float]
    currency: str | None = None
    area: str | None = None
    format: str = ""
    includes_tax: bool = False
    notes: tuple[str, ...] = ()
    steering: dict[str, Any] = field(default_factory=dict)  # a signal file's other keys
    guessed: frozenset[int] = frozenset()  # starts of the quarter-hours whose price is a stand-in

    @property
    def end(self) -> int:
        return self.start + self.step_s * len(self.price)

    def signal(self) -> dict[str, Any]:
        """The series as a steering signal."""
        start = f"{datetime.fromtimestamp(self.start, UTC):%Y-%m-%dT%H:%M:%SZ}"
        return {"start": start, "step_s": self.step_s, "price": self.price, **self.steering}

    def between(self, start: int, end: int) -> "PriceSeries":
        """The slots that overlap that span."""
        first = max(0, (start - self.start) // self.step_s)
        kept = slice(first, max(first, -((self.start - end) // self.step_s)))
        steering = {
            key: value[kept] if isinstance(value, list) else value
            for key, value in self.steering.items()
        }
        return replace(
            self, start=self.start + first * self.step_s, price=self.price[kept], steering=steering
        )


def assemble(feed: Feed, options: ReadOptions) -> PriceSeries:
    quotes = sorted((quote for quote in feed.quotes if quote.price is not None), key=lambda q: q[0])
    if not quotes:
        raise NotPublished(f"the {feed.format} data hold no price")
    factor = _unit(feed, options).to_main_per_kwh
    spans = _spans(quotes)
    start, end = quotes[0].start, max(end for _, end, _ in spans)
    step_s = _step(spans)
    if (end - start) // step_s > MAX_SLOTS:
        raise UserError(
            f"runs from {utc_text(start)} to {utc_text(end)}, which is more than {MAX_SLOTS} slots"
        )
    if blank := sum(not start <= quote.start < end for quote in feed.quotes):
        options.notes.append(f"{blank} empty price(s) at the start or end were left out")
    known = _lay_out(spans, start, end, step_s)
    prices = _fill_gaps(known, start, step_s, options)
    filled = {at for at in range(start, end, STEPS_S[-1]) if known[(at - start) // step_s] is None}
    return PriceSeries(
        start=start,
        step_s=step_s,
        price=[round(price * factor, 10) + 0.0 for price in prices],
        currency=feed.unit.currency,
        area=feed.area,
        format=feed.format,
        includes_tax=feed.includes_tax,
        notes=tuple(options.notes),
        steering=feed.steering,
        guessed=feed.guessed | filled,
    )


def _unit(feed: Feed, options: ReadOptions) -> Unit:
    named, given = feed.unit, unit_in(options.per or "")
    if named.energy is None:
        if given.energy is None:
            raise UserError(
                f"names no unit for its prices; pass --per kWh, --per MWh or --per ct/kWh"
                f"{feed.unit_hint}"
            )
        return given._replace(cents=given.cents or named.cents)
    if given.energy and (given.energy != named.energy or given.cents > named.cents):
        raise UserError(f"gives its prices {named}, not --per {options.per}; leave the flag out")
    return named


def _spans(quotes: list[Quote]) -> list[tuple[int, int, float]]:
    lengths = {}
    if any(quote.end is None for quote in quotes):
        lengths = _lengths(sorted({quote.start for quote in quotes}))
    spans = []
    for start, end, price in quotes:
        end = start + lengths[start] if end is None else end
        if end <= start:
            raise UserError(f"the price from {utc_text(start)} ends at {utc_text(end)}")
        assert price is not None
        spans.append((start, end, price))
    return spans


def _lengths(starts: list[int]) -> dict[int, int]:
    """How long each price holds, judged by the distances between them."""
    distances = [later - earlier for earlier, later in pairwise(starts)]
    if not distances:
        raise UserError("holds a single price with no end time, so its slot length is unknown")
    finest = min(distances)
    if finest not in STEPS_S:
        raise UserError(
            f"has prices {finest / 60:g} minutes apart at "
            f"{utc_text(abs(starts[distances.index(finest)]))}; allowed: 15, 30 or 60"
        )
    lengths: list[int] = []
    length = finest
    for distance, group in groupby(distances):
        count = len(list(group))
        if distance == finest or (distance in STEPS_S and count >= _SHORTEST_COARSE_RUN):
            length = distance
        lengths += [min(length, distance)] * count
    return dict(zip(starts, [*lengths, length], strict=True))


def starts_before(ends: list[int]) -> list[int]:
    """The start of each slot, in a file that gives only their ends."""
    lengths = _lengths(sorted({-end for end in ends}))
    return [end - lengths[-end] for end in ends]


def _step(spans: Sequence[tuple[int, int, float]]) -> int:
    origin = spans[0][0]
    edges = {edge for start, end, _ in spans for edge in (start, end)}
    if odd := [edge for edge in edges if edge % STEPS_S[-1]]:
        raise UserError(
            f"has a slot that starts or ends at {utc_text(min(odd))}, off the quarter-hour"
        )
    return next(step for step in STEPS_S if not any((edge - origin) % step for edge in edges))


def _lay_out(
    spans: list[tuple[int, int, float]], origin: int, end: int, step_s: int
) -> list[float | None]:
    """One price a slot. Where resolutions overlap, the finer one counts."""
    count = (end - origin) // step_s
    distinct = sorted(set(spans), key=lambda span: (span[0] - span[1], span[0]))
    if sum(end - start for start, end, _ in distinct) > 4 * MAX_SLOTS * step_s:
        raise UserError("has prices that overlap many times over")
    prices: list[float | None] = [None] * count
    lengths = [0] * count
    for start, end, price in distinct:
        for slot in range((start - origin) // step_s, (end - origin) // step_s):
            if lengths[slot] == end - start and prices[slot] != price:
                raise UserError(
                    f"has two prices for {utc_text(origin + slot * step_s)}, {prices[slot]} and "
                    f"{price}; remove one, or check --timezone if the clocks change that night"
                )
            prices[slot], lengths[slot] = price, end - start
    return prices


def _fill_gaps(
    prices: list[float | None], origin: int, step_s: int, options: ReadOptions
) -> list[float]:
    known = [(slot, price) for slot, price in enumerate(prices) if price is not None]
    filled = []
    for (slot, price), (next_slot, next_price) in pairwise(known):
        filled.append(price)
        if next_slot == slot + 1:
            continue
        if options.gaps is None:
            raise UserError(
                f"has a gap: no price from {utc_text(origin + (slot + 1) * step_s)} to "
                f"{utc_text(origin + next_slot * step_s)}; fill gaps with --gaps hold "
                "(the price before) or --gaps linear"
            )
        slope = (next_price - price) / (next_slot - slot) if options.gaps == "linear" else 0
        filled += [price + slope * offset for offset in range(1, next_slot - slot)]
    if missing := len(prices) - len(known):
        options.notes.append(f"{missing} missing price(s) were filled in (--gaps {options.gaps})")
    return [*filled, known[-1][1]]
