"""Where the home's plan stands. Whoever learns something that outdates it says so here."""


class PlanStatus:
    def __init__(self) -> None:
        self.planned = False  # the devices' plans start at the current slot
        self.pending = True  # a new plan is moments away, so no device starts on the old one
        self.stale = False  # a new plan is wanted, and not yet begun
        self.unsaved = False  # something changed that should survive a power cut
        self.made_s = 0  # the uptime at which the plan in force was finished
        # In its first slot: the grid power that it expects, whether that is over the import
        # limit because comfort needs it, and whether it follows a target.
        self.net_w = 0
        self.over_limit = self.has_target = False

    def replan(self, save: bool = False) -> None:
        self.stale = self.pending = True
        self.unsaved = self.unsaved or save
