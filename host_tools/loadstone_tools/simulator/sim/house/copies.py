"""Many copies of one heat store, stepped together: thermal.py's physics, in arrays."""

import numpy as np
from numpy.typing import NDArray

from loadstone.units import SLOT_S
from loadstone_tools.simulator.sim.data.span import Floats
from loadstone_tools.simulator.sim.house.thermal import (
    CONDUCTION_PER_H,
    THERMOSTAT_LAYER,
    HeatStore,
    Tank,
)


class Copies:
    """A row a layer and a column a copy. A freezer's temperatures are negated."""

    def __init__(self, store: HeatStore, count: int, step_s: int) -> None:
        self._store, self._hours, self._slot_share = store, step_s / 3600, step_s / SLOT_S
        start_c = store.layers_c if isinstance(store, Tank) else [store.level]
        size = len(start_c)
        self._with_inlet_c = store.sign * np.outer([store.empty_c, *start_c], np.ones(count))
        self._layers_c = self._with_inlet_c[1:]
        self._layer_wh_per_k = store.capacity_wh_per_k / size
        # These two are views, which follow the layers.
        self.thermostat_c: Floats = self._layers_c[min(THERMOSTAT_LAYER, size - 1)]
        self.sensor_c: Floats = self._layers_c[store.sensor_layer if isinstance(store, Tank) else 0]
        self.discomfort: Floats = np.zeros(count)

        lost = store.loss_w_per_k * self._hours / store.capacity_wh_per_k
        shared = (np.eye(size, k=1) + np.eye(size, k=-1)) * CONDUCTION_PER_H * self._hours
        self._exchange = shared + np.diag(1 - lost - shared.sum(axis=1))
        self._from_room_k = lost * store.sign * store.ambient_c
        self._means_from_below = np.tri(size) / np.arange(1, size + 1)[:, None]

    def step(self, running: NDArray[np.bool_], slot: int) -> None:
        store, layers_c = self._store, self._layers_c
        demand_wh = store.demand_wh[slot] * self._slot_share
        if demand_wh and isinstance(store, Tank):
            self._draw(store, demand_wh)
        after_c = self._exchange @ layers_c + self._from_room_k
        heat_wh = store.rated_w * store.cops[slot] * self._hours
        after_c[0] += running * (heat_wh / self._layer_wh_per_k)
        if isinstance(store, Tank):
            # Warm water rises for as long as mixing with the next layer cools it.
            after_c[0] = (self._means_from_below @ after_c).min(axis=0)
            np.maximum(after_c, after_c[0], out=layers_c)
        else:
            layers_c[:] = after_c - demand_wh / self._layer_wh_per_k
            short_k = store.sign * store.comfort_c - layers_c[0]
            self.discomfort += np.maximum(short_k, 0) * self._hours

    def worth_wh(self) -> Floats:
        above_empty_k: Floats = (self._layers_c - self._with_inlet_c[0]).sum(axis=0)
        return above_empty_k * (self._layer_wh_per_k / self._store.cop)

    def _draw(self, tank: Tank, demand_wh: float) -> None:
        layers_c, left_k = self._layers_c, np.array(demand_wh / self._layer_wh_per_k)
        while True:
            served_c = np.maximum(layers_c[-1], tank.tap_c)
            wanted = left_k / (served_c - tank.empty_c)
            shares = np.minimum(wanted, 1)
            self.discomfort += shares * (served_c - layers_c[-1]) * self._layer_wh_per_k
            layers_c += shares * (self._with_inlet_c[:-1] - layers_c)
            if wanted.max() <= 1:
                return
            left_k = (wanted - shares) * (served_c - tank.empty_c)
