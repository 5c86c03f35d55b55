"""Counters by the name that a bench file gives them."""

from drivers.counters.base import Counter
from drivers.plugins import driver_class

BUILT_IN_COUNTERS = {
    "abacus": "drivers.counters.abacus:Abacus",
    "tdc1": "drivers.counters.tdc1:Tdc1",
    "de2": "drivers.counters.de2:De2",
    "sr400": "drivers.counters.sr400:Sr400",
    "keysight53230a": "drivers.counters.keysight53230a:Keysight53230A",
    "timetagger": "drivers.counters.timetagger:TimeTagger",
    "picoquant": "drivers.counters.picoquant:PicoQuant",
    "simulated": "drivers.simulated.counter:SimulatedCounter",
}


def counter_class(driver: str) -> type[Counter]:
    return driver_class(driver, BUILT_IN_COUNTERS, Counter)
