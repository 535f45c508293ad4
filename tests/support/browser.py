"""Headless Chromium as a phone, driven over its DevTools protocol."""

import base64
import itertools
import json
import os
import shutil
import signal
import subprocess
from contextlib import contextmanager

from websockets.sync.client import connect

from support.brokers import wait_until

CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")
_FLAGS = (
    "--headless --no-sandbox --disable-gpu --disable-dev-shm-usage --no-first-run "
    "--disable-background-networking --disable-component-update --no-proxy-server "
    "--hide-scrollbars --remote-debugging-port=0"
).split()
_ONLY_LOOPBACK = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"


class Tab:
    def __init__(self, socket):
        self._socket, self._ids, self._session = socket, itertools.count(1), {}
        self.events = []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in "Runtime", "Log", "Network":
            self.call(domain + ".enable")
        self.call("Emulation.setFocusEmulationEnabled", enabled=True)
        self.resize(390, 844)

    def call(self, method, **params):
        number = next(self._ids)
        message = {"id": number, "method": method, "params": params}
        self._socket.send(json.dumps(message | self._session))
        while (reply := json.loads(self._socket.recv(timeout=60))).get("id") != number:
            self.events.append(reply)
        assert "error" not in reply, reply
        return reply["result"]

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 2, "mobile": True}
        self.call("Emulation.setDeviceMetricsOverride", **size)

    def open(self, url):
        self.call("Page.navigate", url=url)

    def value(self, script):
        reply = self.call(
            "Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def on(self, selector, script):
        return self.value(f"document.querySelector({json.dumps(selector)})?.{script}")

    def wait_for(self, selector, text=""):
        def is_there():
            found = self.on(selector, "textContent")
            return found is not None and text in found

        wait_until(is_there, f"{text!r} in {selector}")

    def tap(self, selector):
        self.on(selector, "scrollIntoView({block: 'center'})")
        box = self.on(selector, "getBoundingClientRect().toJSON()")
        place = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        for kind in "mousePressed", "mouseReleased":
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)

    def picture(self):
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])


@contextmanager
def phone(folder):
    command = [CHROMIUM, *_FLAGS, _ONLY_LOOPBACK, f"--user-data-dir={folder}", "about:blank"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(command, start_new_session=True, **quiet)
    try:
        note = folder / "DevToolsActivePort"
        wait_until(lambda: note.exists() and "\n" in note.read_text(), "the browser")
        port, path = note.read_text().split()
        with connect(
            f"ws://127.0.0.1:{port}{path}", max_size=None, proxy=None, ping_interval=None
        ) as socket:
            yield Tab(socket)
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
