"""`loadstone check`: every error in a home's file, or what the file means."""

import json
import sys

from loadstone_tools.config import check_home
from loadstone_tools.config.home import DEMO_HOME, refusal
from loadstone_tools.config.problems import render
from loadstone_tools.config.reader import read_document
from loadstone_tools.config.slips import say_if_demo_home
from loadstone_tools.config.summary import summary
from loadstone_tools.errors import UserError
from loadstone_tools.owner.deploy.options import AsJson, BoardName, Config


def command(config: Config = None, board: BoardName = None, as_json: AsJson = False) -> None:
    """Check a home's file, also against its board, and say how to fix each error."""
    say_if_demo_home(config)
    path = config or DEMO_HOME
    home, problems = check_home(read_document(path), path.parent, board)
    if as_json:
        print(json.dumps({"ok": home is not None, "problems": problems}, indent=2))
    else:
        for problem in problems:
            if problem["level"] == "warning":
                print(render(problem), end="\n\n", file=sys.stderr)
    if home is None:
        raise UserError(refusal(str(path), problems))
    if not as_json:
        print(f"{config or 'The demo home'} is valid.", *summary(home), sep="\n")
