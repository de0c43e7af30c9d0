"""NI-9212 thermocouple modules through nidaqmx: hardware-timed and continuous."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import nidaqmx
import numpy as np
from nidaqmx.constants import (
    AcquisitionType,
    ADCTimingMode,
    CJCSource,
    TemperatureUnits,
    ThermocoupleType,
)
from nidaqmx.errors import DaqError, DaqNotFoundError, DaqNotSupportedError
from nidaqmx.errors import Error as NidaqmxError
from nidaqmx.stream_readers import AnalogMultiChannelReader
from numpy.typing import NDArray

from .errors import InstrumentError, ScansLostError, first_line

# An open thermocouple reads a finite number outside these, at either end.
RANGE_DEGC = {
    "T": (-200.0, 395.0),
    "K": (-200.0, 1250.0),
    "J": (-200.0, 1190.0),
    "E": (-200.0, 900.0),
    "N": (-200.0, 1250.0),
}
# A clock faster than the conversion repeats samples without any error.
CONVERSION_S = {
    "high_resolution": 0.548,
    "best_50_hz_rejection": 0.140,
    "best_60_hz_rejection": 0.140,
    "high_speed": 0.0104,
}
BUFFER_SCANS = 3600

_TIMEOUT = -200284
_UNSUPPORTED_PROPERTY = -200452
_OVERFLOW = (-200279, -200361)
_REMOVED = (-88705, -88708, -88709, -201003, -50405)
_ADVICE = {
    -50103: "Another program has reserved it: close LabVIEW and NI MAX's test panels.",
    -200220: "Compare the device names under [channels] with those in NI MAX.",
    -200170: "Compare the inputs under [channels] with the module's ai0 to ai7.",
    **dict.fromkeys(_REMOVED, "Check the chassis's power and USB cable, and plug it in again."),
}


@dataclass(frozen=True)
class ThermocoupleInput:
    physical_channel: str
    thermocouple_type: str = "T"


@contextmanager
def _translated_errors() -> Iterator[None]:
    try:
        yield
    except (DaqNotFoundError, DaqNotSupportedError) as error:
        raise InstrumentError(
            "NI's NI-DAQmx driver is not installed, so the NI-9212 cannot be read. Install it "
            "with 'python -m nidaqmx installdriver', or try the simulated rig with --simulate."
        ) from error
    except NidaqmxError as error:
        code = getattr(error, "error_code", 0)
        kind = ScansLostError if code in _OVERFLOW else InstrumentError
        message = f"The NI-9212 reports error {code}: {first_line(error)}. {_ADVICE.get(code, '')}"
        raise kind(message.strip()) from error


class Ni9212:
    """One task spans all modules, so they share a sample clock.

    A task for each module would not do: a cDAQ-9174 has four slots but runs three tasks at most.
    """

    def __init__(
        self,
        inputs: Sequence[ThermocoupleInput],
        interval_s: float,
        timing_mode: str = "high_resolution",
        create_task: Callable[[], Any] = nidaqmx.Task,
    ) -> None:
        self._inputs = list(inputs)
        ranges_degC = np.array([RANGE_DEGC[each.thermocouple_type] for each in inputs])
        self._lowest_degC, self._highest_degC = ranges_degC.T
        self._reports_open_sensors = True
        self._first_scan_pending = True
        with _translated_errors():
            self._task = create_task()
            try:
                self._configure(interval_s, timing_mode)
                self._description = self._read_back(interval_s, timing_mode)
                self.interval_s: float = 1 / self._description["rate_Hz"]
                self._reader = AnalogMultiChannelReader(self._task.in_stream)
            except BaseException:
                self.close()
                raise

    def describe(self) -> dict[str, Any]:
        return self._description

    def start(self) -> None:
        self._first_scan_pending = True
        with _translated_errors():
            self._task.start()

    def read(self, wait_s: float) -> NDArray[np.float64]:
        with _translated_errors():
            count = max(1, self._task.in_stream.avail_samp_per_chan)
            by_channel = np.empty((len(self._inputs), count))
            try:
                count = self._reader.read_many_sample(by_channel, count, wait_s)
            except DaqError as error:
                if error.error_code != _TIMEOUT:
                    raise
                count = 0
            scans = by_channel.T[:count]
            if count:
                scans[(scans < self._lowest_degC) | (scans > self._highest_degC)] = np.nan
                self._blank_open_sensors(scans)
        if count and self._first_scan_pending:
            # The module took this one when the task was committed, before it started.
            self._first_scan_pending = False
            return scans[1:]
        return scans

    def stop(self) -> None:
        # Stopping repeats the error that ended the acquisition.
        with suppress(NidaqmxError):
            self._task.stop()

    def close(self) -> None:
        with suppress(NidaqmxError):
            self._task.close()

    def _configure(self, interval_s: float, timing_mode: str) -> None:
        for each in self._inputs:
            lowest_degC, highest_degC = RANGE_DEGC[each.thermocouple_type]
            self._task.ai_channels.add_ai_thrmcpl_chan(
                each.physical_channel,
                min_val=lowest_degC,
                max_val=highest_degC,
                units=TemperatureUnits.DEG_C,
                thermocouple_type=ThermocoupleType[each.thermocouple_type],
                cjc_source=CJCSource.BUILT_IN,
            )
        # Without `.all` this assignment would silently do nothing.
        self._task.ai_channels.all.ai_adc_timing_mode = ADCTimingMode[timing_mode.upper()]
        self._task.timing.cfg_samp_clk_timing(
            1 / interval_s, sample_mode=AcquisitionType.CONTINUOUS, samps_per_chan=BUFFER_SCANS
        )

    def _read_back(self, interval_s: float, timing_mode: str) -> dict[str, Any]:
        channels = {}
        for each in self._inputs:
            channel = self._task.ai_channels[each.physical_channel]
            found = {
                "type": channel.ai_thrmcpl_type.name,
                "cold_junction": channel.ai_thrmcpl_cjc_src.name,
                "units": channel.ai_temp_units.name,
                "timing_mode": channel.ai_adc_timing_mode.name,
            }
            wanted = (each.thermocouple_type, "BUILT_IN", "DEG_C", timing_mode.upper())
            for (setting, value), wanted_value in zip(found.items(), wanted, strict=True):
                _require(value == wanted_value, f"{setting} of {channel.name}", wanted_value, value)
            channels[each.physical_channel] = found | {
                "min_degC": channel.ai_min,
                "max_degC": channel.ai_max,
            }
        rate_Hz = self._task.timing.samp_clk_rate
        mode = self._task.timing.samp_quant_samp_mode.name
        _require(abs(rate_Hz * interval_s - 1) < 0.01, "rate in Hz", 1 / interval_s, rate_Hz)
        _require(mode == "CONTINUOUS", "sample mode", "CONTINUOUS", mode)
        return {
            "identity": "; ".join(
                f"{device.name}: {device.product_type}, serial {device.serial_num:X}"
                for device in self._task.devices
            ),
            "nidaqmx_version": nidaqmx.__version__,
            "rate_Hz": rate_Hz,
            "sample_mode": mode,
            "channels": channels,
        }

    def _blank_open_sensors(self, scans: NDArray[np.float64]) -> None:
        if not self._reports_open_sensors:
            return
        try:
            # The flag must be read first: reading it is what fills the list.
            if not self._task.in_stream.open_thrmcpl_chans_exist:
                return
            open_inputs = {name.lower() for name in self._task.in_stream.open_thrmcpl_chans}
        except DaqError as error:
            if error.error_code != _UNSUPPORTED_PROPERTY:
                raise
            self._reports_open_sensors = False
            return
        scans[:, [each.physical_channel.lower() in open_inputs for each in self._inputs]] = np.nan


def _require(holds: bool, setting: str, wanted: object, found: object) -> None:
    if not holds:
        raise InstrumentError(
            f"The NI-9212 did not accept a setting: the {setting} is {found}, not {wanted}."
        )
