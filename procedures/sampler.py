"""The loop that every procedure runs in: read, check the interlocks, hold the power, record."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from ..analysis.runs import columns
from ..instruments.errors import HeaterNotOffError, InstrumentError
from ..instruments.protocols import Thermometer
from .corrections import Corrections
from .errors import RunFailed, SafetyTrip, Stopped
from .operator import Question
from .recording import Recording
from .safety.interlocks import Interlock
from .sample import Sample
from .session import Session, Setup

# How soon a request to stop is seen, in real time.
POLL_S = 0.25
ROOM_RETRY_S = 60.0
# A heater's resistance drifts fastest just after a step, too fast for slow sampling to follow.
WARM_UP_S, WARM_UP_TRIM_S = 120.0, 1.0


class Sampler:
    """A procedure's only way to the heater, so nothing heats without the interlocks."""

    def __init__(
        self,
        session: Session,
        recording: Recording,
        interlocks: Sequence[Interlock],
        corrections: Corrections,
        should_stop: Callable[[], bool],
        on_sample: Callable[[Sample], None],
    ) -> None:
        self.session, self.recording, self.rig = session, recording, session.rig
        self._interlocks, self._corrections = interlocks, corrections
        self._should_stop, self._on_sample = should_stop, on_sample
        self._bench = session.bench
        self.extra_columns: dict[str, float] = {}
        """Written in every row from now on."""
        self.reference: Thermometer | None = None
        """Read for every row from now on."""
        self.latest: Sample | None = None
        self._started_s = self._bench.clock.monotonic_s()
        self._scanning = False
        self._scans_began_s, self._scan_count = 0.0, 0
        self._invalid: set[str] = set()
        self._room_retry_s = 0.0
        self._warm_s = 0.0
        self._column_names = {
            name: (columns.temperature(name), columns.raw_temperature(name))
            for name in self.rig.roles
        }

    @property
    def time_s(self) -> float:
        """Of the latest scan, counted on the DAQ's own clock."""
        return self._scans_began_s + self._scan_count * self._bench.thermocouples.interval_s

    def watch(self, phase: str, limit_s: float) -> Iterator[Sample]:
        """Record samples for `limit_s`, and at least one. Leave the loop to end sooner."""
        self._start_scanning()
        end_s = self.time_s + limit_s - 0.01 * self._bench.thermocouples.interval_s
        while True:
            yield self._next_sample(phase)
            if self.time_s >= end_s:
                return

    def log(self, phase: str, duration_s: float) -> None:
        for _ in self.watch(phase, duration_s):
            pass

    def heat(self, power_W: float) -> None:
        if self.latest is None or not self._scanning:
            self.log(columns.BASELINE, 0)  # the interlocks must have seen the sensors first
        if power_W > self.rig.limits.max_power_W:
            raise RunFailed(f"{power_W:g} W is above the rig's limits.max_power_W.")
        self._raise_if_stopped()
        self._bench.heater.set_power(power_W)
        self._warm_s = self.time_s + WARM_UP_S
        self.recording.note(f"Heater on at {power_W:g} W.")

    def heater_off(self) -> None:
        was_on = self._bench.heater.setpoint_W > 0
        self._bench.heater.switch_off()
        if was_on:
            self.recording.note("Heater off, and read back.")

    def arrange(self, setup: Setup) -> None:
        """Have the sensors on the rig at this gap, or in the bath."""
        asks = self.session.needs_operator_for(setup)
        if asks:
            self._pause()
        self.session.arrange(setup, self._should_stop)
        self.extra_columns[columns.GAP] = math.nan if isinstance(setup, str) else setup
        if asks:
            self.recording.note(f"The operator confirmed the new set-up ({setup}).")

    def ask(self, question: Question) -> str:
        """Ask the operator. The heater is off, and nothing is logged, until there is an answer."""
        self._pause()
        return self.session.ask(question, self._should_stop)

    def stop_scanning(self) -> None:
        self._scanning = False
        self._bench.thermocouples.stop()

    def _pause(self) -> None:
        self.heater_off()
        self.stop_scanning()
        self.recording.sync()

    def _start_scanning(self) -> None:
        if not self._scanning:
            self._bench.thermocouples.start()
            since_start_s = self._bench.clock.monotonic_s() - self._started_s
            self._scans_began_s = max(round(since_start_s, 1), self.time_s) if self.latest else 0.0
            self._scanning, self._scan_count = True, 0

    def _raise_if_stopped(self) -> None:
        if self._should_stop():
            raise Stopped("Stopped on request.")

    def _next_sample(self, phase: str) -> Sample:
        heater = self._bench.heater
        if heater.setpoint_W and self.time_s < self._warm_s:
            self._trim_until_next_scan()
        scans = self._wait_for_scans()
        samples = []
        for scan in scans:
            self._scan_count += 1
            raw_degC = dict(zip(self.rig.channels, scan, strict=True))
            is_current = scan is scans[-1]
            if self.rig.room_thermometer:
                raw_degC[self.rig.room_thermometer.name] = (
                    self._room_degC() if is_current else math.nan
                )
            samples.append(
                Sample(
                    round(self.time_s, 4),
                    phase,
                    self._corrections.apply(raw_degC),
                    raw_degC,
                    heater.setpoint_W,
                    heater.read() if is_current else None,
                    self.reference.temperature_degC()
                    if is_current and self.reference
                    else math.nan,
                )
            )
        try:
            self._check_interlocks(samples)
        finally:
            for sample in samples:
                self._record(sample)
        self.latest = sample = samples[-1]
        if sample.heater:
            heater.regulate(sample.heater)
        self._on_sample(sample)
        return sample

    def _trim_until_next_scan(self) -> None:
        clock, heater = self._bench.clock, self._bench.heater
        last_s = clock.monotonic_s() + self._bench.thermocouples.interval_s - 2 * WARM_UP_TRIM_S
        while clock.monotonic_s() < last_s and not self._should_stop():
            clock.sleep(WARM_UP_TRIM_S)
            heater.regulate(heater.read())

    def _wait_for_scans(self) -> list[list[float]]:
        source = self._bench.thermocouples
        for _ in range(math.ceil((5 + 2 * source.interval_s) / POLL_S)):
            self._raise_if_stopped()
            scans = source.read(POLL_S)
            if len(scans):
                return list(scans.round(4).tolist())
        raise SafetyTrip("Sensors stale: the thermocouples have stopped delivering readings.")

    def _check_interlocks(self, samples: Sequence[Sample]) -> None:
        for sample in samples:
            for interlock in self._interlocks:
                if reason := interlock.check(sample):
                    with suppress(HeaterNotOffError):  # the way out tries again, and reports it
                        self._bench.heater.switch_off()
                    raise SafetyTrip(reason)

    def _room_degC(self) -> float:
        if self._bench.room_thermometer and self.time_s >= self._room_retry_s:
            try:
                return self._bench.room_thermometer.temperature_degC()
            except InstrumentError:
                self._room_retry_s = self.time_s + ROOM_RETRY_S
        return math.nan

    def _record(self, sample: Sample) -> None:
        row: dict[str, Any] = {
            columns.TIME: sample.time_s,
            columns.PHASE: sample.phase,
            columns.SETPOINT: sample.setpoint_W,
            columns.REFERENCE: sample.reference_degC,
            **self.extra_columns,
        }
        self.recording.time_s = sample.time_s
        for name, (column, raw_column) in self._column_names.items():
            row[column], row[raw_column] = sample.temperatures_degC[name], sample.raw_degC[name]
        if sample.heater:
            row[columns.VOLTAGE], row[columns.CURRENT] = sample.heater[:2]
            row[columns.POWER] = round(sample.heater.power_W, 4)
            self._warn_of_doubtful_readings(sample)
        self.recording.add_row(row)

    def _warn_of_doubtful_readings(self, sample: Sample) -> None:
        for name, value_degC in sample.raw_degC.items():
            if math.isnan(value_degC) and name not in self._invalid:
                self._invalid.add(name)
                self.recording.warn(f"{name} gave invalid readings, as an open sensor does.")
        for warning in self._corrections.new_range_warnings(sample.temperatures_degC):
            self.recording.warn(warning)
