"""What stands in for the supply of a rig that has no heater."""

from ..errors import InstrumentError
from ..protocols import SupplyReading


class NoSupply:
    def identify(self) -> str:
        return "none"

    def set_voltage(self, voltage_V: float) -> None:
        self.set_output(voltage_V != 0)

    def set_current_limit(self, current_A: float) -> None:
        self.set_output(current_A != 0)

    def setpoints(self) -> None:
        return None

    def set_output(self, on: bool) -> None:
        if on:
            raise InstrumentError("This rig has no heater.")

    def read(self) -> SupplyReading:
        return SupplyReading(0.0, 0.0, False)

    def arm(self, longest_on_s: float) -> None:
        return None

    def disarm(self) -> None:
        """There is nothing to disarm."""

    def close(self) -> None:
        """There is nothing to close."""
