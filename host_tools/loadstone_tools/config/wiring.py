"""Checks a home's relays and sensors against its board."""

from collections.abc import Iterator

from loadstone_tools.config.boards import CHIPS, Board
from loadstone_tools.config.devices import Device, Relay, Switched, Thermal
from loadstone_tools.config.problems import Key, Problem, not_one_of
from loadstone_tools.config.schema import Panel

# A relay that runs for hours close to its rating ages fast.
_CONTINUOUS_SHARE = 0.8
_CONTACTOR_FIX = "have the relay drive a contactor, and add via_contactor = true"


def wiring_problems(
    board: Board, devices: dict[str, Device], volts: int, panel: Panel
) -> Iterator[Problem]:
    yield from _serial_probe_problems(devices)
    users: dict[int, Key] = {}
    for name, device in devices.items():
        key = ("devices", name)
        pins: list[tuple[Key, int]] = []
        for place, relay in _relays(key, device):
            if problem := _relay_problem(board, place, relay):
                yield problem
            elif (settings := board.relay(relay)) is not None:
                pins.append((place, settings["pin"]))
                if settings["pin"] not in board.relay_pins:
                    yield from _pin_problems(board, (*place, "pin"), settings["pin"])
        if isinstance(device, Thermal) and (sensor := board.sensor(device)):
            problems = list(_sensor_problems(board, key, sensor["pin"]))
            yield from problems
            if all(problem.warning for problem in problems):
                pins.append(((*key, "sensor_pin"), sensor["pin"]))
        for place, pin in pins:
            if users.setdefault(pin, place) != place:
                yield _shared_pin(place, pin, users[pin])
        if isinstance(device, Switched) and device.relay and not device.via_contactor:
            yield from _load_problems(board, key, device, volts)
    if panel.device is not None and panel.device not in devices:
        yield not_one_of(("panel", "device"), panel.device, devices)
    yield from _panel_problems(board, panel, users)


def _panel_problems(board: Board, panel: Panel, users: dict[int, Key]) -> Iterator[Problem]:
    own = {"button_pin": board.button_pin, "light_pin": board.light and board.light.pin}
    for name, pin in ("button_pin", panel.button_pin), ("light_pin", panel.light_pin):
        key = ("panel", name)
        if pin is None or pin == own[name]:
            continue
        if users.setdefault(pin, key) != key:
            yield _shared_pin(key, pin, users[pin])
        elif board.relay_rating_a and pin in board.relay_pins:
            yield Problem(key, "not a relay's pin", _free_pin_fix(board))
        elif board.relay_rating_a or pin not in CHIPS[board.chip].strapping:
            yield from _pin_problems(board, key, pin)
        elif name == "light_pin":
            # Development boards have their own button and LED on such pins.
            advice = f"GPIO {pin} is a strapping pin: an added LED may keep the chip from starting"
            yield Problem(key, advice, "keep it only for the board's own LED", warning=True)


def _shared_pin(key: Key, pin: int, other: Key) -> Problem:
    allowed = f"one use a pin: {'.'.join(map(str, other))} has GPIO {pin}"
    return Problem(key, allowed, "choose another relay or pin")


def _serial_probe_problems(devices: dict[str, Device]) -> Iterator[Problem]:
    names = [name for name, one in devices.items() if getattr(one, "sensor", None) == "wts01"]
    for name in names[1:]:
        allowed = f"one WTS01 a board, as it takes a serial port: {names[0]} has it"
        yield Problem(("devices", name, "sensor"), allowed, "use a DS18B20 here")


def contact_problems(board: Board, devices: dict[str, Device], pin: int) -> Iterator[Problem]:
    """Of the grid operator's contact, which needs a pin with a pull-up as an output does."""
    key = ("site", "operator_limit", "pin")
    if board.mains_potential:
        allowed = f"no contact on the {board.title}: its pins are at mains potential"
        yield Problem(key, allowed, 'read it over MQTT: signal = { topic = "..." }')
        return
    yield from _pin_problems(board, key, pin)
    parts = [
        board.relay(relay)
        for one in devices.values()
        for _, relay in _relays(key, one)
        if not _relay_problem(board, key, relay)
    ]
    parts += [board.sensor(one) for one in devices.values() if isinstance(one, Thermal)]
    if pin in board.relay_pins or any(part and part["pin"] == pin for part in parts):
        yield Problem(key, f"one use a pin: a relay or sensor has GPIO {pin}", "choose another pin")


def _relays(key: Key, device: Device) -> Iterator[tuple[Key, Relay]]:
    if isinstance(device, Switched) and device.relay:
        yield (*key, "relay"), device.relay
    if isinstance(device, Thermal) and device.sg_ready:
        yield (*key, "sg_ready", "block"), device.sg_ready.block
        yield (*key, "sg_ready", "boost"), device.sg_ready.boost


def _relay_problem(board: Board, key: Key, relay: Relay) -> Problem | None:
    count = len(board.relay_pins)
    if (relay.number is None) == (relay.pin is None):
        return Problem(key, "either number or pin", f"write {key[-1]} = 1")
    if relay.number and relay.number > count:
        allowed = f"{'1' if count == 1 else f'1 to {count}'} on the {board.title}"
        return Problem(key, allowed, "use a board with more relays, or switch it over MQTT")
    built_in = board.relay_rating_a and (relay.number or relay.pin in board.relay_pins)
    if built_in and relay.active_low:
        allowed = f"false: on the {board.title} it would switch the load on at every start"
        return Problem((*key, "active_low"), allowed, "remove it")
    return None


def _sensor_problems(board: Board, key: Key, pin: int | None) -> Iterator[Problem]:
    if board.mains_potential or board.free_pins == [] and board.sensor_pin is None:
        reason = "its pins are at mains potential, and a probe on them can kill"
        if not board.mains_potential:
            reason = "it has no sensor connector"
        fix = 'read it over MQTT: temperature = { topic = "..." }, or run without a sensor'
        yield Problem((*key, "sensor"), f"no wired sensor on the {board.title}: {reason}", fix)
    elif pin is None:
        allowed = f"a free GPIO: the {board.title} has no dedicated sensor pin"
        yield Problem((*key, "sensor_pin"), allowed, "add sensor_pin with the GPIO you wired")
    elif pin != board.sensor_pin:
        yield from _pin_problems(board, (*key, "sensor_pin"), pin)
        if pin in board.relay_pins and board.relay_rating_a:
            yield Problem((*key, "sensor_pin"), "not a relay's pin", _free_pin_fix(board))


def _forbidden(board: Board) -> dict[int, str]:
    chip = CHIPS[board.chip]
    reasons = dict.fromkeys(chip.flash, "is wired to the flash memory")
    reasons |= dict.fromkeys(chip.input_only, "is input only")
    reasons |= dict.fromkeys(chip.strapping, "is a strapping pin: it decides how the chip starts")
    reasons |= dict.fromkeys(chip.console, "carries the serial or USB console")
    for use, pins in board.taken_pins.items():
        reasons |= dict.fromkeys(pins, f"is the board's {use}")
    for pin in chip.pins:
        if board.free_pins is not None and pin not in board.free_pins:
            reasons.setdefault(pin, "has no free connector on this board")
    return reasons


def _free_pin_fix(board: Board) -> str:
    chip = CHIPS[board.chip]
    unfit = {*_forbidden(board), *chip.sometimes_memory, *board.relay_pins}
    free = [str(pin) for pin in chip.pins if pin not in unfit]
    return f"use one of GPIO {', '.join(free)}" if free else "use the board's own relay and sensor"


def _pin_problems(board: Board, key: Key, pin: int) -> Iterator[Problem]:
    chip = CHIPS[board.chip]
    reason = (
        _forbidden(board).get(pin) if pin in chip.pins else f"does not exist on an {board.chip}"
    )
    if reason:
        yield Problem(key, f"a free output pin: GPIO {pin} {reason}", _free_pin_fix(board))
    elif pin in chip.sometimes_memory:
        advice = f"some modules use GPIO {pin} for their memory"
        yield Problem(key, advice, _free_pin_fix(board), warning=True)


def _load_problems(board: Board, key: Key, device: Switched, volts: int) -> Iterator[Problem]:
    name, amps = device.load_a(volts)
    place, rating = (*key, name), board.relay_rating_a
    if device.phases == 3:
        yield Problem((*key, "phases"), "1: a relay switches one phase", _CONTACTOR_FIX)
    elif rating and amps > rating:
        allowed = f"up to {rating} A ({rating * volts} W) on the {board.title}, not {amps:.1f} A"
        yield Problem(place, allowed, _CONTACTOR_FIX)
    elif board.monitor and amps * volts > board.monitor.most_w:
        allowed = f"up to {board.monitor.most_w} W, above which the {board.title} cuts out"
        yield Problem(place, allowed, _CONTACTOR_FIX)
    elif rating and amps > rating * _CONTINUOUS_SHARE:
        advice = f"{amps:.1f} A for hours is close to the relay's {rating} A"
        yield Problem(place, advice, _CONTACTOR_FIX, warning=True)
