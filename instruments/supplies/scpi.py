"""A DC supply that speaks plain SCPI."""

from typing import Any

from pymeasure.instruments import Instrument, SCPIMixin


def _switch_state(reply: str) -> bool:
    return {"1": True, "+1": True, "ON": True, "0": False, "+0": False, "OFF": False}[reply.upper()]


class ScpiSupply(SCPIMixin, Instrument):
    """With a `channel`, every command addresses that output: by `INST:NSEL n`, or by a channel
    list `(@n)` if `channel_list` is set, which Keysight's N6700 needs."""

    voltage_setpoint = Instrument.control("VOLT?", "VOLT %.3f", "Control the voltage in V.")
    current_limit = Instrument.control("CURR?", "CURR %.3f", "Control the current limit in A.")
    voltage = Instrument.measurement("MEAS:VOLT?", "Measure the voltage in V.")
    current = Instrument.measurement("MEAS:CURR?", "Measure the current in A.")
    output_enabled = Instrument.control(
        "OUTP?",
        "OUTP %s",
        "Control whether the output is on.",
        cast=str,
        get_process=_switch_state,
        set_process=lambda on: "ON" if on else "OFF",
    )

    def __init__(
        self, adapter: Any, channel: int | None = None, channel_list: bool = False, **kwargs: Any
    ) -> None:
        super().__init__(adapter, "SCPI supply", **kwargs)
        self._channel, self._channel_list = channel, channel_list

    def write(self, command: str, **kwargs: Any) -> None:
        if self._channel is not None and command.startswith(("VOLT", "CURR", "MEAS", "OUTP")):
            if not self._channel_list:
                # Selected every time, since someone may have used the front panel.
                command = f"INST:NSEL {self._channel};:{command}"
            elif "WDOG" not in command:  # the watchdog belongs to the mainframe
                command += f"{',' if ' ' in command else ' '}(@{self._channel})"
        super().write(command, **kwargs)
