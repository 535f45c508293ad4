"""Stands in for `esp32`."""

HEAP_DATA = 4
# Each region's size, free bytes, largest block and lowest free bytes.
regions = [(15072, 14656, 14336, 14656), (113840, 60000, 50000, 40000)]


def idf_heap_info(capabilities):
    return regions
