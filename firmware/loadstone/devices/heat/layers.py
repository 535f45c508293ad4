"""Estimates the heat in a store from one sensor, the heater's running time and the usual use.

Hot water floats on cold, so one sensor sees little until the cold front reaches it. The
estimate is a stack of layers that the sensor corrects. A floor or a freezer is one layer.
Temperatures and heat are in the mK of tank.py.
"""

from loadstone._packing import cold
from loadstone._viper import const, micropython, ptr32

if False:  # typing only
    from loadstone._viper import object

# A sensor change that standing loss and rounding cannot explain.
NOISE_MK = const(190)
# How far the usual use may pull the sensor's layer below the sensor.
_UNSEEN_MK = const(1000)
# Water is drawn in 256ths of a layer: so many a step, and at most half a layer unseen.
_STEP = const(32)
_MOST_UNSEEN = const(128)


@cold
@micropython.viper
def _heat(layers: ptr32, count: int, heat_mk: int) -> object:
    """The element is at the bottom, and warmed water rises until it meets warmer water."""
    total = heat_mk * count + layers[0]
    mixed = 1
    while mixed < count and total > layers[mixed] * mixed:
        total += layers[mixed]
        mixed += 1
    for layer in range(mixed):
        layers[layer] = total // mixed


@cold
@micropython.viper
def _draw(layers: ptr32, count: int, share: int) -> object:
    """Draw `share` 256ths of a layer from the top."""
    layer = count - 1
    while layer:
        layers[layer] -= (layers[layer] - layers[layer - 1]) * share >> 8
        layer -= 1
    layers[0] -= layers[0] * share >> 8


@cold
@micropython.viper
def advance(
    stack: object, sensor: int, heat_mk: int, loss_mk: int, usual_mk: int, now_mk: int, rise_mk: int
) -> int:
    """Move the estimate on to a reading of `now_mk`. Returns the mean of the layers."""
    layers = ptr32(stack)
    count = int(len(stack))
    _heat(stack, count, heat_mk)
    top = layers[count - 1] + 1
    for layer in range(count):
        layers[layer] -= (loss_mk if loss_mk < top else top - 1) * layers[layer] // top

    if rise_mk + loss_mk < 0 - NOISE_MK:
        # Cold water has reached the sensor: draw until the estimate agrees.
        steps = count * 256 // _STEP
        while steps and layers[sensor] > now_mk + NOISE_MK:
            _draw(stack, count, _STEP)
            steps -= 1
    elif layers[sensor] > now_mk - _UNSEEN_MK:
        share = (usual_mk * count << 8) // top
        _draw(stack, count, share if share < _MOST_UNSEEN else _MOST_UNSEEN)

    expected = layers[sensor]
    mixing = heat_mk > 0 and rise_mk > NOISE_MK
    total = 0
    for layer in range(count):
        value = layers[layer]
        if value > now_mk:
            if layer <= sensor or value < expected + NOISE_MK:
                value = now_mk
        elif mixing or count == 1 or (layer >= sensor and value < now_mk - 2 * _UNSEEN_MK):
            value = now_mk
        layers[layer] = value
        total += value
    return total // count
