"""The button and the light: the board's own, or those that the home's file names."""

from typing import Any

from loadstone_tools.config.boards import Board, Light
from loadstone_tools.config.schema import Panel

_FIRST_TO_BOOST = ("boiler", "ev", "battery")


def compile_panel(
    panel: Panel, board: Board, devices: list[dict[str, Any]], readings: list[dict[str, Any]]
) -> dict[str, Any] | None:
    """From the compiled devices and readings. None if there is neither button nor light."""
    button_pin = board.button_pin if panel.button_pin is None else panel.button_pin
    button_pin = button_pin if panel.button else None
    light = board.light
    if panel.light_pin is not None:
        light = Light(pin=panel.light_pin, active_low=panel.light_active_low)
    light = light if panel.light else None
    if button_pin is None and light is None:
        return None
    # Hot water goes before a floor or a freezer.
    first = min(
        devices, key=lambda one: (_FIRST_TO_BOOST.index(one["kind"]), not one.get("litres"))
    )
    heard = {reading["name"].partition(".")[0] for reading in readings}
    return {
        "button_pin": button_pin,
        "light": light and light.model_dump(),
        "device": panel.device or first["name"],
        "wired": [one["name"] for one in devices if not (one["outputs"] or one["name"] in heard)],
    }
