"""A board's /boot.py: chooses a version's folder and its task, and undoes a failed trial.

Only a cable replaces this file, so it relies on nothing of any version. MicroPython then runs
main.py in the folder that it leaves current, which finds the version's folder and the task in
`sys.argv`. If it raises, the watchdog restarts the board. docs/internals/updates.md describes the
records. Each text of up to ten characters stays in the heap, so there are few.
"""

from micropython import const

_WATCHDOG_MS = const(30000)
_TRIAL_MS = const(600000)  # for each stage
# This many restarts that nobody asked for, each this soon after the last, start the safe mode.
_CRASHES = const(4)
_STABLE_MS = const(1800000)


def _launch() -> None:
    import os
    import sys

    import machine

    def read(name: str) -> list:
        try:
            with open(name) as file:
                return file.read().split()
        except OSError:
            return []

    def off(record: list) -> None:
        """Outputs keep their level through a reset, and the version's folder may be damaged."""
        for index in range(2, len(record), 2):
            machine.Pin(int(record[index]), machine.Pin.OUT, value=int(record[index + 1]))

    def expire(_: object) -> None:
        if read("/launch.trial"):
            machine.reset()
        if read("/launch.crashes"):
            os.remove("/launch.crashes")

    record, once, trial = read("/launch.current"), read("/launch.once"), read("/launch.trial")
    task = "control"
    try:
        machine.WDT(timeout=_WATCHDOG_MS)
        off(record)
        # A soft reset comes from someone with a cable.
        unattended = machine.reset_cause() != machine.SOFT_RESET
        count = len(read("/launch.crashes"))
        if count:
            os.remove("/launch.crashes")
        # Each request is gone before it runs, so any restart leads back to the current version.
        if once and unattended and once[0] != record[0]:
            os.rename("/launch.once", "/launch.trial")
            machine.Timer(0).init(period=_TRIAL_MS, callback=expire)
            record, task = once, once[1]
        elif once or trial:
            if once:
                os.remove("/launch.once")
                task = once[1] if unattended else task
            if trial:
                if "state.old" in os.listdir("/"):
                    os.rename("/state.old", "/state.bin")
                os.remove("/launch.trial")
        elif unattended and machine.reset_cause() != machine.PWRON_RESET:
            if count + 1 >= _CRASHES:
                task = "safe"
            else:
                with open("/launch.crashes", "w") as file:
                    file.write("x " * (count + 1))
                machine.Timer(0).init(period=_STABLE_MS, callback=expire)
        off(trial)
    except Exception as error:
        print(repr(error))

    sys.argv[:] = [record[0], task]
    os.chdir(record[0])
    try:
        execfile("boot.py", {})  # type: ignore[name-defined]  # noqa: F821
    except Exception as error:
        print(repr(error))
    if task != "control" and task != "trial":
        os.chdir("updater")
    sys.path.insert(0, os.getcwd())


_launch()
del _launch
