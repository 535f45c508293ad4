"""The little of an update that happens in the running controller. It all stays in flash."""

import json

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.update import messages, records

if False:  # typing only
    from loadstone.control.controller import Controller
    from loadstone.net.mqtt import Client

# No request that the controller obeys is longer.
REQUEST_BYTES = const(66)
_AMPLE_CREDIT_S = const(86400)  # for the last save


@seldom
def answer(request: bytes, home: "Controller") -> "tuple[bytes, bool]":
    """The reply, and whether the transport must send it and then `hand_over`."""
    on_trial = bool(records.read(records.TRIAL))
    opened = messages.accept(request) == messages.OPEN and not on_trial
    mode = "restarting" if opened else "trial" if on_trial else "control"
    home_id, version = home.prefix.split("/")[1], home.reports.firmware_version
    return messages.reply(request, {"id": home_id, "version": version, "mode": mode}), opened


@seldom
def hand_over(home: "Controller") -> None:
    home.safe_state()
    home.status.unsaved = True
    home.saving.tick(_AMPLE_CREDIT_S)
    records.restart(records.current_folder(), "receive")


@seldom
def news() -> str:
    """What became of the last update, for anyone to read."""
    return '{"outcome":%s}' % json.dumps(records.last_update()[1])


@seldom
async def serve(request: bytes, client: "Client", home: "Controller") -> None:
    """Answer through the broker. An empty request only publishes the news."""
    await client.publish(home.prefix + "update", news(), True)
    if not request:
        return
    try:
        reply, opened = answer(request, home)
    except (MemoryError, ValueError):
        return  # No RAM just now, or no key. The owner asks again.
    setpoints = []
    try:
        if opened:
            # Gathered at once, before a tick asks for power again.
            home.safe_state()
            while setpoint := home.next_setpoint():
                setpoints.append(setpoint)
        for topic, payload, _ in setpoints:
            await client.publish(topic, payload, False, 1)
        await client.publish(home.prefix + "update/reply", reply, False, 1)
    finally:
        if opened:
            hand_over(home)
