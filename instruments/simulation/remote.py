"""The client side of a simulator that runs as a process of its own."""

import json
import socket
import time
from datetime import UTC, datetime, timedelta
from typing import Any

from ..errors import InstrumentError, first_line
from .server import HOST
from .world import REMOVED, ChassisError

TIMEOUT_S = 5.0


class RemoteSimulator:
    """A Clock and a Chassis. If the simulator goes away, it acts like an unplugged chassis."""

    visa_library = "@py"

    def __init__(self, port: int) -> None:
        try:
            self._socket = socket.create_connection((HOST, port), TIMEOUT_S)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._replies = self._socket.makefile("rb")
            status = self.status()
        except (OSError, ChassisError) as error:
            raise InstrumentError(
                f"The simulator does not answer on port {port} ({first_line(error)}). Start it "
                "with 'thermorig simulate DIR', where DIR holds this rig file."
            ) from error
        self._speed: float = status["speed"]
        self._now_s: float = status["now_s"]
        self._started = datetime.now(UTC) - timedelta(seconds=self._now_s)

    def status(self) -> Any:
        return self._call("status")

    def monotonic_s(self) -> float:
        try:
            self._now_s = self.status()["now_s"]
        except ChassisError:
            self._now_s += TIMEOUT_S  # time must pass, or a wait would never end
        return self._now_s

    def utc_now(self) -> datetime:
        return self._started + timedelta(seconds=self.monotonic_s())

    def sleep(self, duration_s: float) -> None:
        time.sleep(duration_s / self._speed)

    def arrange(self, setting: float | None, bath_degC: float | None) -> None:
        self._call("arrange", setting, bath_degC)

    def reference_degC(self) -> float:
        return float(self._call("reference_degC"))

    def start_scans(
        self, roles: dict[str, str], interval_s: float, noise_factor: float, buffer_scans: int
    ) -> None:
        self._call("start_scans", roles, interval_s, noise_factor, buffer_scans)

    def fetch_scans(self, wait_s: float) -> list[list[float]]:
        return list(self._call("fetch_scans", wait_s))

    def stop_scans(self) -> None:
        self._call("stop_scans")

    def close(self) -> None:
        self._replies.close()
        self._socket.close()

    def _call(self, method: str, *arguments: Any) -> Any:
        try:
            self._socket.sendall(json.dumps([method, arguments]).encode() + b"\n")
            reply = json.loads(self._replies.readline())
        except (OSError, ValueError) as error:
            raise ChassisError(REMOVED) from error
        if "error" in reply:
            raise ChassisError(reply["error"])
        return reply["result"]
