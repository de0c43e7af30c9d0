"""The simulated rig inside this process, on a clock that jumps whenever anything would wait."""

import math
import time
from datetime import UTC, datetime, timedelta

from .visa_backend import SimulatedVisa
from .world import World, WorldSettings

CATCH_UP_S = 0.1


class InProcessSimulator(World):
    """A Clock and a Chassis, with a VISA library for the other instruments."""

    def __init__(self, settings: WorldSettings) -> None:
        super().__init__(settings)
        self.visa_library = SimulatedVisa.for_world(self)
        self._started = datetime.now(UTC)
        self._paced_s = time.monotonic()

    def advance_to(self, time_s: float) -> None:
        if self.settings.speed < math.inf:
            # Sleeps overshoot, so a little lateness is made up for. A long pause is not.
            self._paced_s = max(self._paced_s, time.monotonic() - CATCH_UP_S)
            self._paced_s += (time_s - self.now_s) / self.settings.speed
            time.sleep(max(self._paced_s - time.monotonic(), 0))
        super().advance_to(time_s)

    def monotonic_s(self) -> float:
        return self.now_s

    def utc_now(self) -> datetime:
        return self._started + timedelta(seconds=self.now_s)

    def sleep(self, duration_s: float) -> None:
        self.advance_to(self.now_s + duration_s)

    def fetch_scans(self, wait_s: float) -> list[list[float]]:
        if wait_s > 0 and not self.has_unread_scans:
            scan_is_coming = self.is_scanning and not self.active_faults("daq_stall")
            until_s = self.next_scan_s if scan_is_coming else self.now_s + wait_s
            self.advance_to(min(until_s, self.now_s + wait_s * self.settings.speed))
        return self.take_scans()

    def close(self) -> None:
        self.stop_scans()
