"""One case, from an empty board to its result."""

import sys
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from loadstone_tools.config import load_home
from loadstone_tools.errors import UserError
from loadstone_tools.measuring.bench.traffic import Failed
from loadstone_tools.measuring.board_test import upgrade, verdict
from loadstone_tools.measuring.board_test.cases import DAY, UPGRADE, Case
from loadstone_tools.measuring.board_test.chip import Chip
from loadstone_tools.measuring.board_test.console import Console
from loadstone_tools.measuring.board_test.day import Day, Household
from loadstone_tools.measuring.board_test.exercise import work_out
from loadstone_tools.measuring.board_test.network import Broker, Network, serving
from loadstone_tools.measuring.board_test.session import session
from loadstone_tools.measuring.board_test.verdict import Result


def say(case: str, text: str) -> None:
    print(f"{case}: {text}", file=sys.stderr, flush=True)


@dataclass(frozen=True)
class Bench:
    chip: Chip
    network: Network
    minutes: float
    instructions_per_us: float | None
    day: Day
    old_checkout: Path | None

    def run(self, case: Case) -> Result:
        """Raises if the board cannot be reached at all, as no later case could run either."""
        self.chip.clear()
        result, console = Result(case.name), Console()
        with serving(self.network, tls=case.tls) as broker:
            try:
                self._drive(case, broker, console, result)
                finished = True
            except (Failed, UserError) as error:
                result.misses.append(str(error))
                finished = False
        result.figures = console.figures()
        if case.name == DAY:
            # The board's seconds were the house's.
            result.figures = replace(result.figures, online_s=None)
        if finished:
            result.misses += verdict.misses(result.figures, case.limits, self.instructions_per_us)
        if result.misses:
            result.console = console.last_lines()
        return result

    def _drive(self, case: Case, broker: Broker, console: Console, result: Result) -> None:
        chip, tell = self.chip, partial(say, case.name)
        home_file = case.write(broker, chip.board.name)
        home = load_home(home_file)
        talking = partial(session, home.board_config(), broker, chip.port, console)
        if case.name == DAY:
            result.notes.append(str(self.day))
            household = Household(home, self.day)
            console.names = chip.install(household.home, tell, "fast_clock")
            with talking() as board:
                result.day = household.live(board, tell)
            got, unmanaged = result.day["loadstone"], result.day["unmanaged"]
            result.notes.append(verdict.day_summary(got, unmanaged))
            result.misses += verdict.day_misses(got, unmanaged)
        elif case.name == UPGRADE and self.old_checkout:
            tell(f"Deploying from {self.old_checkout}")
            upgrade.deploy_from(self.old_checkout, home_file, chip.port)
            # The board may be online before that deploy's process has ended.
            with talking(retained=True) as board:
                prices = upgrade.give_state(board)
            console.names = chip.install(home, tell)
            with talking() as board:
                upgrade.check_state(board, prices)
                result.notes.append("the mode and the prices survived")
                work_out(board, 0, tell)
        else:
            console.names = chip.install(home, tell)
            with talking() as board:
                work_out(board, self.minutes, tell)
