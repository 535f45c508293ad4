"""Runs the Controller on frames from standard input. The other end is lockstep.py on the host.

A frame is its length and then records: kind, two numbers and, for a message, topic and payload.
"""

import json
import struct
import sys

import simulated_pins

from loadstone.control.controller import Controller
from loadstone.units import UNSET


def _write(kind: str, message: tuple) -> None:
    payload = message[1]
    if isinstance(payload, str):
        payload = payload.encode()
    sys.stdout.write("%s %d %s\n" % (kind, len(payload), message[0]))
    sys.stdout.buffer.write(payload)


def main() -> None:
    store = None
    if len(sys.argv) > 1:
        from loadstone.control.store import Store

        store = Store(sys.argv[1])
    frame = bytearray(16384)
    with open("config.json") as file:
        controller = Controller(json.load(file), simulated_pins, store)
    read = sys.stdin.buffer.readinto
    while read(frame, 4) == 4:
        end = read(frame, struct.unpack_from("<i", frame)[0])
        at = 0
        while at < end:
            kind, first, second = struct.unpack_from("<Bii", frame, at)
            at += 9
            if kind <= 1:  # a message; 1 if retained
                topic = str(frame[at : at + first], "utf-8")
                at += first + second
                controller.receive(topic, frame, at - second, at, kind == 1)
            elif kind == 2:
                simulated_pins.pins[first] = None if second == UNSET else second
            elif kind == 3:
                controller.connected()
            elif kind == 4:
                controller.tick(first, None if second == UNSET else second)
                while controller.plan_step():
                    pass
            else:  # the end of a step: which kinds of message can go out
                while first and (message := controller.next_setpoint()):
                    _write("setpoint", message)
                while second and (message := controller.next_report()):
                    _write("report", message)
                sys.stdout.write("done 1\n" if controller.healthy else "done 0\n")


main()
