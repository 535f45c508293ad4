"""Whether each reading comes often enough, and whether its sign and size make sense."""

from collections.abc import Iterator
from statistics import median
from typing import Any, NamedTuple

from loadstone_tools.owner.live_check.listening import MOST_BYTES, Heard

_MOST_A_SECOND = 25  # a board drops the rest
_NOISE_W = 200  # meters disagree, and an inverter draws a little at night
_LEAST_HOUSE_W = 20
_STRONGER_TIMES = 1.3
_FUSE_BLOWS_TIMES = 3
_UNFUSED_W = 200_000
_STEADY_COUNT = 5
_PROBE_RESET_C = 85
_BEYOND_RANGE_K = 25
_FLIP = "if its sign is reversed, set scale = -1"


class Finding(NamedTuple):
    level: str  # "error": a board cannot work with it. "warning": it is suspect.
    message: str


def _error(message: str) -> Finding:
    return Finding("error", message)


def _warning(message: str) -> Finding:
    return Finding("warning", message)


def findings(
    one: Heard, everything: list[Heard], config: dict[str, Any], listened_s: float
) -> list[Finding]:
    found = list(_arrival(one, listened_s))
    if not one.values:
        return found
    others = {other.name: other.values for other in everything}
    owner, _, quantity = one.name.rpartition(".")
    device: dict[str, Any] = next((each for each in config["devices"] if each["name"] == owner), {})
    if quantity.startswith("solar"):
        found += _power(one.values, config["site"]["solar_peak_w"], False)
    elif not device and one.unit:
        found += _meter(one, others, config)
    elif quantity == "power_w":
        found += _device_power(one.values, device, others, config["site"]["volts"])
    elif quantity == "temperature_cc":
        found += _temperature(one.values, device)
    elif quantity == "charge_permille":
        found += _charge(one.values)
    return found


def _arrival(one: Heard, listened_s: float) -> Iterator[Finding]:
    repeats = one.max_age_s and not one.settings.get("on_change")
    if one.too_long:
        yield _error(f"a board drops messages of over {MOST_BYTES} bytes: choose a topic with less")
    if one.messages > _MOST_A_SECOND * max(listened_s, 1):
        yield _warning(f"a board takes at most {_MOST_A_SECOND} messages a second on a topic")
    if one.values:
        if repeats and one.max_age_s < (gap_s := one.longest_gap_s(listened_s)):
            fix = "make it report more often, or raise max_age_s"
            yield _error(
                f"it was silent for {gap_s:.0f} s, and expires after {one.max_age_s}: {fix}"
            )
    elif one.unread is not None:
        sample = ascii(one.unread[:200].decode(errors="replace"))
        yield _error(f"no value could be read from {sample}: check path")
    elif not one.too_long:
        what = (
            "only a retained value came, which a board ignores" if one.retained else "nothing came"
        )
        if not one.max_age_s:
            yield _warning(f"{what}: check topic; if it is sent only on a change, retain it")
        elif not repeats:
            yield _warning(f"{what}: check topic, unless its value has not changed")
        elif listened_s < one.max_age_s:
            yield _warning(f"{what}: check topic, or listen with --seconds {one.max_age_s}")
        else:
            yield _error(f"{what}: check topic, and that the device publishes")


def _power(values_w: list[float], rated_w: float, gives_back: bool) -> Iterator[Finding]:
    if min(values_w) < -_NOISE_W and not gives_back:
        yield _error(f"it cannot be negative: {_FLIP}")
    if max(map(abs, values_w)) > rated_w * _STRONGER_TIMES + _NOISE_W:
        yield _warning(f"that is far above the file's {rated_w:.0f} W: check that, and unit")


def _device_power(
    values_w: list[float], device: dict[str, Any], others: dict[str, list[float]], volts: int
) -> Iterator[Finding]:
    if device["kind"] == "battery":
        yield from _power(values_w, max(device["charge_w"], device["discharge_w"]), True)
    elif device["kind"] == "ev":
        rated_w = device["max_a"] * device["phases"] * volts
        yield from _power(values_w, rated_w, device["discharge_a"] > 0)
    else:
        yield from _power(values_w, device["power_w"], False)
    charges = others.get(device["name"] + ".charge_permille") or [0]
    rise = charges[-1] - charges[0]
    if (rise > 0 and max(values_w) < -_NOISE_W) or (rise < 0 and min(values_w) > _NOISE_W):
        yield _warning(f"the charge moved the other way, and charging must be positive: {_FLIP}")


def _temperature(values_c: list[float], device: dict[str, Any]) -> Iterator[Finding]:
    known_c = [device[key] / 100 for key in ("comfort_cc", "max_cc", "cold_cc", "ambient_cc")]
    if values_c[-1] == _PROBE_RESET_C:
        yield _warning("a DS18B20 gives 85 °C when it loses power: check its wires")
    elif max(values_c) > max(known_c) + _BEYOND_RANGE_K:
        yield _error('that is too hot for this device: check unit = "F", or scale')
    elif min(values_c) < min(known_c) - _BEYOND_RANGE_K:
        yield _error("that is too cold for this device: check the sensor and unit")


def _charge(values_pct: list[float]) -> Iterator[Finding]:
    if min(values_pct) < 0 or max(values_pct) > 100:
        yield _error("a charge is 0 to 100%: check path and unit")
    elif 0 < max(values_pct) <= 1:
        yield _warning('unless it is nearly empty, set unit = "fraction"')


def _meter(one: Heard, others: dict[str, list[float]], config: dict[str, Any]) -> Iterator[Finding]:
    site = config["site"]
    values_w = [value * (site["volts"] if one.unit == "A" else 1) for value in one.values]
    phases = site["phases"] if one.name.startswith("grid") else 1
    fuse_w = site["fuse_ma"] * site["volts"] * phases / 1000
    if max(map(abs, values_w)) > (fuse_w * _FUSE_BLOWS_TIMES or _UNFUSED_W):
        yield _error("that is more than the connection can carry: check path and unit")
    elif "export" in one.name and min(values_w) < 0:
        yield _error(f"export is taken off the import, so it must be positive: {_FLIP}")
    elif one.name == "grid_w":
        yield from _grid(one.values, others, config)


def _grid(
    import_w: list[float], others: dict[str, list[float]], config: dict[str, Any]
) -> Iterator[Finding]:
    site = config["site"]
    export_w = others.get("grid_export_w") or [0]
    both_w = [abs(value) for value in import_w + export_w]
    balanced = site["curtail"] or any(each["kind"] == "battery" for each in config["devices"])
    if max(both_w) < _LEAST_HOUSE_W and not balanced:
        yield _warning('that is very little for a home: check path, or set unit = "kW"')
    elif len(import_w) >= _STEADY_COUNT and len(set(import_w)) == len(set(export_w)) == 1:
        if not balanced:
            yield _warning("it never moved: is this a live power, and not a total or an old value?")

    # The most that the home can have exported, taking what was not measured at its rating.
    source_w = max(map(abs, others.get("solar_w") or [site["solar_peak_w"]]))
    for device in config["devices"]:
        car_w = device.get("discharge_a", 0) * device.get("phases", 1) * site["volts"]
        measured_w = others.get(device["name"] + ".power_w")
        source_w -= min(measured_w or [-device.get("discharge_w", car_w)])
    net_w = median(import_w) - median(export_w)
    if net_w + source_w < -(_NOISE_W if source_w else 0):
        yield _error(
            "it shows less than the panels and devices explain. Import must be positive: "
            f"{_FLIP}; if there are panels, add [solar]"
        )

    phases = [others.get(f"l{phase}_w") or [] for phase in range(1, site["phases"] + 1)]
    if all(phases):
        sum_w = sum(
            median(values) - median(others.get(f"l{phase}_export_w") or [0])
            for phase, values in enumerate(phases, 1)
        )
        if abs(sum_w - net_w) > _NOISE_W + max(import_w) - min(import_w) + abs(net_w) / 4:
            yield _warning(f"the phases add up to {sum_w:.0f} W: check their signs and units")
