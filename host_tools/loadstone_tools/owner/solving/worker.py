"""A MicroPython process that answers one JSON line with another."""

import contextlib
import json
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from loadstone_tools import interpreter

JOBS_SCRIPT = Path(__file__).parent / "on_micropython" / "jobs.py"
_HEAP = "heapsize=64M"  # holds the largest tables that problems.py lets through


@contextlib.contextmanager
def micropython_worker(
    script: Path = JOBS_SCRIPT, *, viper: bool = True
) -> Iterator[Callable[[Any], Any]]:
    """Run `script`, which may import `jobs`, and yield the function that asks it."""
    program = interpreter.find_micropython()
    with tempfile.TemporaryDirectory(prefix="loadstone-") as name:
        folder = interpreter.stage_firmware(Path(name), viper=viper, scripts={JOBS_SCRIPT, script})
        with subprocess.Popen(
            [program, "-X", _HEAP, str(folder / script.name)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env=interpreter.environment(folder),
        ) as process:

            def ask(request: Any) -> Any:
                assert process.stdin and process.stdout
                with contextlib.suppress(BrokenPipeError):
                    print(json.dumps(request), file=process.stdin, flush=True)
                line = process.stdout.readline()
                if not line.startswith(("{", "[")):
                    raise RuntimeError(f"MicroPython stopped: {line}{process.communicate()[0]}")
                return json.loads(line)

            try:
                yield ask
            finally:
                process.kill()
