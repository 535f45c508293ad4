"""Code that runs under MicroPython and CPython alike."""
