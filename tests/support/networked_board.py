"""The unix port as a board without a cable: it starts again after each reset or crash."""

import subprocess
import threading

from support.pty_board import PtyBoard


class NetworkedBoard(PtyBoard):
    """An exception that ends main.py counts as the watchdog's restart, without the wait."""

    def __enter__(self):
        self._off = threading.Event()
        self._power("PWRON_RESET")
        self._thread = threading.Thread(target=self._restart)
        self._thread.start()
        return self

    def cut_power(self):
        self._process.kill()

    def _power(self, cause):
        code = (
            f"import machine, sys\nmachine.last_reset = machine.{cause}\n{self.before_main}\n"
            # As on a chip, no `except` or `finally` runs after a reset.
            "import time\nmachine.reset = lambda: (_board['_log']('reset'), time.sleep(60))\n"
            "_board['start']('boot.py')\n_board['_log']('task', *sys.argv)\n"
            "_board['start']('main.py')"
        )
        command, environment = self._command(code)
        with (self.folder / "console").open("a") as console:
            self._process = subprocess.Popen(
                command, env=environment, stdin=subprocess.DEVNULL, stdout=console, stderr=console
            )

    def _restart(self):
        while not self._off.wait(0.02):
            if self.events()[-1:] == ["reset"]:
                self._process.kill()
                self._process.wait()
                with (self.folder / "events").open("a") as events:
                    print("hard start", file=events)
                self._power("HARD_RESET")
            elif (status := self._process.poll()) is not None:
                self._power("PWRON_RESET" if status < 0 else "WDT_RESET")
        self._process.kill()
        self._process.wait()
        print((self.folder / "console").read_text(), *self.events()[-40:], sep="\n")

    def tasks(self):
        """What each start has run, such as "b trial"."""
        return [line.split("-")[-1] for line in self.events() if line.startswith("task")]
