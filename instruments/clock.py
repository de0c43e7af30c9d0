"""The real clock. Durations use monotonic time, so setting the PC's clock cannot change them."""

import time
from datetime import UTC, datetime


class SystemClock:
    def monotonic_s(self) -> float:
        return time.monotonic()

    def utc_now(self) -> datetime:
        return datetime.now(UTC)

    def sleep(self, duration_s: float) -> None:
        time.sleep(duration_s)
