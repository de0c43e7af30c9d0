"""What the window and the scheduler know of the heater, and their way to switch it off."""

import logging
import threading
import time
from pathlib import Path

from ...analysis.errors import InputError
from ...analysis.files import locks
from ...procedures.config.fields import format_roughly
from ...procedures.config.rig_file import RigFile
from ...procedures.environment import rig_key
from ...procedures.errors import describe_error
from ...procedures.safety.claim import RigClaim
from ...procedures.safety.off import switch_rig_off
from .process import HeaterState, JobProcess

log = logging.getLogger(__name__)

STALE_AFTER_S, OLD_S = 10.0, 120.0


class HeaterWatch:
    """It says "off" only of a heater that was read back so."""

    def __init__(self, rig_file: RigFile) -> None:
        self._rig_path = Path(rig_file.source)
        self._rig_text = rig_file.text
        self._claim = RigClaim(rig_key(rig_file) or rig_file.source)
        self._stale_after_s = STALE_AFTER_S + 2 * rig_file.rig.daq.sample_interval_s
        self._last: HeaterState = "unknown"
        self._last_s = time.monotonic()
        self.own_request: str | None = None
        self._switching: threading.Thread | None = None
        self._starting = threading.Lock()
        self.has_heater, self.outcome = rig_file.rig.traits.has_heater, ""
        self.failure: str | None = None
        """Why the last attempt to switch off was not confirmed."""

    @property
    def is_switching(self) -> bool:
        return self._switching is not None and self._switching.is_alive()

    @property
    def is_rig_taken(self) -> bool:
        return locks.is_held(self._claim.run_lock)

    def off_request(self) -> str | None:
        """None while switching, when it is not yet known whose it is."""
        with self._starting:
            return None if self.is_switching else self._claim.off_request()

    def latest_record(self) -> str | None:
        return self._claim.guardian_state().get("record")

    def is_stale(self, job: JobProcess) -> bool:
        return job.is_logging and job.age_s > self._stale_after_s

    def describe(self, job: JobProcess | None) -> tuple[HeaterState, str]:
        if job is None and self.is_rig_taken:
            self._last = "alarm" if self._last == "alarm" else "unknown"
            if self._last != "alarm":
                return "unknown", "Another program has the rig"
        state = (job and job.heater) or self._last
        if state == "alarm":
            return state, "HEATER MAY BE ON"
        if job and self.is_stale(job):
            return "unknown", "No word from the run"
        if not self.has_heater:
            return "off", "No heater"
        if state == "on" and job and job.reading:
            measured_W = job.reading.power_W if job.reading.output_on else None
            return state, f"Heater ON, {measured_W or job.reading.setpoint_W:.2f} W"
        if state == "off" and job is None and (age_s := time.monotonic() - self._last_s) > OLD_S:
            return state, f"Heater off, as read {format_roughly(age_s)} ago"
        return state, "Heater off" if state == "off" else "Heater not read yet"

    def job_ended(self, job: JobProcess) -> None:
        if job.heater:
            self._last, self._last_s = job.heater, time.monotonic()
        if job.heater == "off" and not self.is_switching:
            self.failure = None
        if job.heater == "unknown":
            self.switch_off()

    def switch_off(self) -> threading.Thread:
        """As `thermorig off`, so it reaches a frozen run and another program's too."""
        with self._starting:
            if self._switching is None or not self._switching.is_alive():
                self._switching = threading.Thread(target=self._switch_off, name="off", daemon=True)
                self._switching.start()
            return self._switching

    def _switch_off(self) -> None:
        try:
            try:
                self.outcome = switch_rig_off(self._rig_path).message
            except InputError:  # the rig file is being edited, or is gone
                self.outcome = switch_rig_off(self._rig_path, self._rig_text).message
        except Exception as error:
            self._last, self.failure = "alarm", describe_error(error)
            log.error("%s", self.failure)
        else:
            self._last, self._last_s, self.failure = "off", time.monotonic(), None
            log.info("%s", self.outcome)
        self.own_request = self._claim.off_request()
