"""All that procedures know of instruments. Every failure is an InstrumentError."""

from datetime import datetime
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray


class Clock(Protocol):
    def monotonic_s(self) -> float: ...

    def utc_now(self) -> datetime: ...

    def sleep(self, duration_s: float) -> None: ...


class ThermocoupleSource(Protocol):
    interval_s: float

    def describe(self) -> dict[str, Any]:
        """Identity and settings, as read back from the instrument."""

    def start(self) -> None:
        """Start scanning. The first scan is taken one interval from now."""

    def read(self, wait_s: float) -> NDArray[np.float64]:
        """All unread scans in °C, one row each, NaN where invalid. Empty if none came in time."""

    def stop(self) -> None: ...

    def close(self) -> None: ...


class SupplyReading(NamedTuple):
    voltage_V: float
    current_A: float
    output_on: bool


class Supply(Protocol):
    def identify(self) -> str: ...

    def set_voltage(self, voltage_V: float) -> None: ...

    def set_current_limit(self, current_A: float) -> None: ...

    def setpoints(self) -> tuple[float, float] | None:
        """The programmed volts and amperes, or None if this supply cannot report them."""

    def set_output(self, on: bool) -> None: ...

    def read(self) -> SupplyReading: ...

    def arm(self, longest_on_s: float) -> str | None:
        """With the output off, arm the supply's own watchdog or timer. Says what was armed."""

    def disarm(self) -> None: ...

    def close(self) -> None: ...


class Thermometer(Protocol):
    def identify(self) -> str: ...

    def temperature_degC(self) -> float: ...

    def close(self) -> None: ...


class Bath(Thermometer, Protocol):
    def go_to(self, setpoint_degC: float) -> None: ...

    def park(self) -> None:
        """Leave the bath in a state that is safe to walk away from."""
