"""Drivers behind small Protocols, and the simulated rigs beneath them."""

from typing import TYPE_CHECKING

import lazy_loader

from .errors import HeaterNotOffError, InstrumentError
from .protocols import Bath, Clock, Supply, SupplyReading, ThermocoupleSource, Thermometer

if TYPE_CHECKING:
    from .agilent34970a import Agilent34970A

# PyMeasure is slow to import, and much of the program needs only the errors.
__getattr__, *_ = lazy_loader.attach(__name__, submod_attrs={"agilent34970a": ["Agilent34970A"]})

__all__ = [
    "Agilent34970A",
    "Bath",
    "Clock",
    "HeaterNotOffError",
    "InstrumentError",
    "Supply",
    "SupplyReading",
    "ThermocoupleSource",
    "Thermometer",
]
