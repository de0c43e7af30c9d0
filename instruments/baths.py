"""Calibration baths: Fluke/Hart and Julabo."""

from functools import partial
from typing import Any

from pymeasure.instruments import Instrument
from pyvisa.constants import ControlFlow, Parity

from .errors import InstrumentError
from .protocols import Clock
from .visa import Link, VisaAddress, identity, number

SETPOINT_TOLERANCE_K = 0.06


class FlukeBath(Instrument):
    """Fluke and Hart Scientific baths.

    PyMeasure's Fluke7341 can mistake an echo or an unsolicited reading for its answer. This
    driver turns both off, and still checks the prefix of each reply.
    """

    PARKED_DEGC = 25.0
    _MOST_STRAY_LINES = 20

    def __init__(self, adapter: Any, clock: Clock | None = None, **kwargs: Any) -> None:
        defaults = {"read_termination": "\n", "write_termination": "\r"}
        super().__init__(
            adapter, "Fluke bath", includeSCPI=False, asrl={"baud_rate": 2400}, **defaults | kwargs
        )

    def greet(self) -> str:
        for command in ("du=h", "sa=0", "lf=on", "u=c"):
            self.write(command)
        return f"Fluke/Hart {self._ask_for('*ver', 'ver.')}"

    def temperature_degC(self) -> float:
        return self._celsius("t", "t:")

    def go_to(self, setpoint_degC: float) -> float:
        self.write(f"s={setpoint_degC:.2f}")
        return self._celsius("s", "set:")

    def park(self) -> None:
        _require_setpoint(self.PARKED_DEGC, self.go_to(self.PARKED_DEGC))

    def _celsius(self, command: str, prefix: str) -> float:
        reply = self._ask_for(command, prefix)
        if not reply.upper().endswith("C"):
            raise ValueError(f"expected °C but got {reply!r}")
        return number(float(reply[:-1]))

    def _ask_for(self, command: str, prefix: str) -> str:
        self.write(command)
        for _ in range(self._MOST_STRAY_LINES):
            # Lines sent before lf=on took effect end in a bare CR, and arrive joined.
            line: str = self.read().strip().rpartition("\r")[2]
            if line.startswith(prefix):
                return line.removeprefix(prefix).strip()
        raise ValueError(f"no reply to {command!r} began with {prefix!r}")


class JulaboBath(Instrument):
    """Julabo circulators. They obey only in remote mode, and ignore commands that come too fast."""

    _COMMAND_GAP_S = 0.25

    def __init__(self, adapter: Any, clock: Clock, **kwargs: Any) -> None:
        serial = {
            "baud_rate": 4800,
            "data_bits": 7,
            "parity": Parity.even,
            "flow_control": ControlFlow.rts_cts,
        }
        defaults = {"read_termination": "\n", "write_termination": "\r"}
        super().__init__(
            adapter, "Julabo bath", includeSCPI=False, asrl=serial, **defaults | kwargs
        )
        self._clock = clock

    def write(self, command: str, **kwargs: Any) -> None:
        super().write(command, **kwargs)
        self._clock.sleep(self._COMMAND_GAP_S)

    def greet(self) -> str:
        version = identity(self._ask("version"))
        status = self._ask("status")
        if "REMOTE" not in status.upper():
            raise InstrumentError(
                f"The Julabo bath reports {status!r}. Clear any alarm and put it in remote mode "
                "from its front panel."
            )
        return version

    def temperature_degC(self) -> float:
        return number(float(self._ask("in_pv_00")))

    def go_to(self, setpoint_degC: float) -> float:
        self.write(f"out_sp_00 {setpoint_degC:.2f}")
        accepted_degC = number(float(self._ask("in_sp_00")))
        if abs(accepted_degC - setpoint_degC) <= SETPOINT_TOLERANCE_K:
            self._switch("1")
        return accepted_degC

    def park(self) -> None:
        self._switch("0")

    def _switch(self, state: str) -> None:
        self.write(f"out_mode_05 {state}")
        if self._ask("in_mode_05") != state:
            raise InstrumentError(f"The Julabo bath ignored 'out_mode_05 {state}'.")

    def _ask(self, command: str) -> str:
        return str(self.ask(command)).strip("\x11\x13\r\n ")  # some models add XON and XOFF


BATH_DRIVERS: dict[str, type[FlukeBath | JulaboBath]] = {"fluke": FlukeBath, "julabo": JulaboBath}


class VisaBath:
    def __init__(self, driver: str, address: VisaAddress, clock: Clock) -> None:
        create = partial(BATH_DRIVERS[driver], clock=clock)
        self._link: Link[Any] = Link("bath", address, create, lambda bath: bath.greet())

    def identify(self) -> str:
        return self._link.identify()

    def temperature_degC(self) -> float:
        return float(self._link.call(lambda bath: bath.temperature_degC()))

    def go_to(self, setpoint_degC: float) -> None:
        _require_setpoint(setpoint_degC, self._link.call(lambda bath: bath.go_to(setpoint_degC)))

    def park(self) -> None:
        self._link.call(lambda bath: bath.park())

    def close(self) -> None:
        self._link.close()


def _require_setpoint(wanted_degC: float, accepted_degC: float) -> None:
    if abs(accepted_degC - wanted_degC) > SETPOINT_TOLERANCE_K:
        raise InstrumentError(
            f"The bath refused {wanted_degC:g} °C and is set to {accepted_degC:g} °C. "
            "Check its range and its set-point limits."
        )
