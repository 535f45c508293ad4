"""The unix port behind a pty, as a board that the real mpremote can talk to."""

import os
import select
import signal
import subprocess
import threading
import tty
from pathlib import Path

from loadstone_tools.interpreter import find_micropython

_SUPPORT = Path(__file__).parent
_SETUP = (_SUPPORT / "on_micropython" / "pty_board.py").read_text()
_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"


def _raw_pty():
    controller, terminal = os.openpty()
    tty.setraw(terminal)
    return controller, terminal


class PtyBoard:
    """Its files are in `folder`/root, or in a littlefs image of `flash_kb`. Enter to power it."""

    def __init__(self, folder, flash_kb=0):
        self.folder = folder
        self.root = folder / "root"
        self.root.mkdir(parents=True, exist_ok=True)
        (folder / "events").touch()
        (folder / "rtc").touch()
        if flash_kb:
            (folder / "flash").write_bytes(b"\xff" * flash_kb * 1024)
        self.before_main = self.after_soft_reset = ""
        # Gets each piece that the computer sends. Returns what arrives, or None to cut the power.
        self.cable = lambda data: data

    def __enter__(self):
        self._usb, self._usb_terminal = _raw_pty()
        self.port = os.ttyname(self._usb_terminal)
        self._off = threading.Event()
        self._start(hard=True)
        self._thread = threading.Thread(target=self._relay)
        self._thread.start()
        return self

    def __exit__(self, *error):
        self._off.set()
        self._thread.join()

    def events(self):
        return (self.folder / "events").read_text().splitlines()

    def run(self, code):
        """What `code` prints with the board's filesystem mounted. The board must be off."""
        command, environment = self._command(code)
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def _command(self, code, *options):
        setup = f"_board = {{}}\nexec({_SETUP!r}, _board)\n"
        environment = {
            "BOARD_FOLDER": str(self.folder),
            "MICROPYPATH": f"{_SUPPORT / 'board_stand_ins'}:.frozen",
        }
        return [find_micropython(), *options, "-c", setup + code], environment

    def _start(self, hard):
        # At the raw prompt, a soft reset runs boot.py alone.
        code = "_board['start']('boot.py')\n"
        if hard:
            code += f"{self.before_main}\nprint('up')\n_board['start']('main.py')"
        else:
            code = f"import machine\nmachine.last_reset = machine.SOFT_RESET\n{code}"
            code += f"_board['hurry']()\n{self.after_soft_reset}"
        self._spawn(code)
        self._in_main = hard
        if hard:
            self._await(b"up\n")
        else:
            self._enter_raw_prompt()
            os.write(self._usb, b"MPY: soft reboot\r\n" + _RAW_PROMPT)

    def _spawn(self, code):
        command, environment = self._command(code, "-i")
        self._uart, terminal = _raw_pty()
        self._process = subprocess.Popen(
            command, env=environment, stdin=terminal, stdout=terminal, stderr=terminal
        )
        os.close(terminal)

    def _enter_raw_prompt(self):
        self._await(b">>> ")
        os.write(self._uart, b"\x01")
        self._await(_RAW_PROMPT)

    def _await(self, ending, interrupting=False):
        seen = b""
        while not seen.endswith(ending):
            # The unix port now and then loses a Ctrl-C inside a task, so press it again.
            for _ in range(20):
                if select.select([self._uart], [], [], 1 if interrupting else 3)[0]:
                    break
                if interrupting:
                    self._process.send_signal(signal.SIGINT)
            else:
                raise AssertionError(seen)
            seen += os.read(self._uart, 1)

    def _stop(self):
        self._process.kill()
        self._process.wait()
        os.close(self._uart)

    def _relay(self):
        try:
            while not self._off.is_set():
                ready = select.select([self._usb, self._uart], [], [], 0.05)[0]
                if self._uart in ready:
                    self._from_board()
                elif ready and not self._to_board():
                    break
        finally:
            self._stop()
            os.close(self._usb)
            os.close(self._usb_terminal)

    def _from_board(self):
        try:
            data = os.read(self._uart, 4096)
        except OSError:
            data = b""
        if data:
            self._in_main &= not data.endswith(b">>> ")
            os.write(self._usb, data)
            return
        # Either kind of reset ends the process.
        self._stop()
        hard = self.events()[-1:] == ["reset"]
        with (self.folder / "events").open("a") as events:
            print("hard start" if hard else "soft start", file=events)
        self._start(hard)

    def _to_board(self):
        data = self.cable(os.read(self._usb, 4096))
        if data is None:
            return False
        if self._in_main and b"\x03" in data:
            # A raw pty does not turn Ctrl-C into a signal, as a board's serial driver would.
            if not select.select([self._uart], [], [], 0.2)[0]:
                self._process.send_signal(signal.SIGINT)
            try:
                self._await(b">>> ", interrupting=True)
            except OSError:
                # Unlike a chip, the unix port can die of a Ctrl-C, as when it is still booting.
                self._stop()
                self._spawn("")
                self._await(b">>> ")
            self._in_main = False
        os.write(self._uart, data)
        return True
