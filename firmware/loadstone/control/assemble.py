"""Builds the parts that one home needs, importing no others. It runs once, at boot."""

if False:  # typing only
    from typing import Any

    from loadstone.control.controller import Controller


def _device(home: "Controller", settings: "dict[str, Any]", hardware: "Any") -> "Any":
    if settings["kind"] == "ev":
        from loadstone.devices.car import Car

        return Car(home, settings, hardware)
    if settings["kind"] == "battery":
        from loadstone.devices.battery import Battery

        return Battery(home, settings, hardware)
    reading = settings["name"] + ".temperature_cc"
    if settings["sensor"] or (home.readings and home.readings.has(reading)):
        from loadstone.devices.boiler import Boiler

        return Boiler(home, settings, hardware)
    from loadstone.devices.timed_boiler import TimedBoiler

    return TimedBoiler(home, settings, hardware)


def assemble(home: "Controller", config: "dict[str, Any]", hardware: "Any") -> None:
    wiring = config["site"]
    site = home.site
    if config["readings"]:
        from loadstone.control.readings import Readings

        home.readings = Readings(config["readings"])
        home.subscriptions.extend(home.readings.topics)
    # This order is the guard's priority: hot water, then the car, then cost.
    for kind in ("boiler", "ev", "battery"):
        for settings in config["devices"]:
            if settings["kind"] == kind:
                home.devices.append(_device(home, settings, hardware))
                home.subscriptions.append(home.prefix + settings["name"] + "/set")

    for slot in range(len(site.base_w)):
        site.base_w[slot] = wiring["base_load_w"]
    site.phases = wiring["phases"]
    site.export_limit_w = wiring["export_limit_w"]
    metered = home.readings and any(home.readings.has(n) for n in ("grid_w", "l1_ma", "l1_w"))
    capacity_tariff = config["tariff"]["capacity_price"]
    if metered or capacity_tariff or wiring["fuse_ma"] or len(home.devices) > 1:
        from loadstone.control.guard import Guard

        home.guard = Guard(home, wiring, bool(metered))
        site.phase_limit_w = home.guard.fuse_w
    if metered or wiring["solar_peak_w"]:
        from loadstone.control.household import Household

        home.household = Household(home, wiring)
        home.subscriptions.append(home.prefix + "forecast")
    if capacity_tariff:
        from loadstone.control.capacity import Capacity

        home.capacity = Capacity(home, capacity_tariff, config["tariff"]["capacity_floor_w"])
    if wiring["curtail"] and metered:
        from loadstone.control.curtail import Curtailment

        home.guard.curtailment = Curtailment(home, wiring)
    if steering := config["steering"]:
        from loadstone.control.steering import Steering

        group = "loadstone-steering/%s/" % steering["group"]
        home.steering = Steering(home, group + config["id"] + "/")
        home.subscriptions += [group + "call", home.steering.prefix + "target"]
        if steering["share_bounds"]:
            from loadstone.control.steering_bounds import Sharing

            home.steering.sharing = Sharing(home)
    site.planners = [device.planner for device in home.devices]
