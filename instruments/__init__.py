"""Drivers behind small Protocols, and the simulated rig beneath them."""

from .errors import HeaterNotOffError, InstrumentError
from .protocols import Bath, Clock, Supply, SupplyReading, ThermocoupleSource, Thermometer

__all__ = [
    "Bath",
    "Clock",
    "HeaterNotOffError",
    "InstrumentError",
    "Supply",
    "SupplyReading",
    "ThermocoupleSource",
    "Thermometer",
]
