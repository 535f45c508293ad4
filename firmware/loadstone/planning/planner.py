"""What the site and the joint plan know of a device's planner."""

if False:  # typing only
    from loadstone.planning.offers import Offers
    from loadstone.planning.site import Site
    from loadstone.units import Integers, Steps


class Planner:
    plan_w: "Integers"
    active = True  # if not, it is left out of the next plan
    phase_mask = 1
    # Entries a slot that it needs in the workspace's table. With none, it is either on or off.
    # With some it can give way to other devices, and has the attributes of offers.Store.
    levels = 0
    # It needs no energy of its own by any time, so it plans last, in what the others leave.
    optional = False
    # What a solve leaves beside the plan, in the planner's own unit. It is kept with that plan.
    outcome = 0

    def rank(self) -> int:
        """Of like devices, the highest plans first."""
        return 0

    def give_up_margin(self) -> bool:
        """Use the time that was kept in hand before a deadline. Says whether there was any."""
        return False

    if False:  # typing only

        def solve(self, site: "Site", offers: "Offers | None", afresh: bool) -> "Steps":
            """Fill `plan_w`, against the rest of the home in `site.net_w`."""
            ...

        def own_cost(self, site: "Site") -> int:
            """What `plan_w` costs beside the grid's bill, in the units of cost.py's sums."""
            ...
