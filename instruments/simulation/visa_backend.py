"""A pyvisa backend whose instruments live in this process. It can reach nothing real."""

import itertools
import uuid
from dataclasses import dataclass, field
from typing import Any

from pyvisa import highlevel
from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa.errors import VisaIOError
from pyvisa.util import LibraryPath

from .wire import Wire
from .world import DEVICES, World

RESOURCES = {device: f"TCPIP::simulated-{device}::5025::SOCKET" for device in DEVICES}


@dataclass
class _Session:
    wire: Wire
    unread: bytes = b""
    attributes: dict[Any, Any] = field(default_factory=dict)


class SimulatedVisa(highlevel.VisaLibraryBase):
    _world: World
    _sessions: dict[int, _Session]

    @classmethod
    def for_world(cls, world: World) -> "SimulatedVisa":
        # pyvisa keeps one instance for each library path.
        library: Any = cls(LibraryPath(f"simulated-{uuid.uuid4()}"))
        library._world = world
        return library  # type: ignore[no-any-return]

    def _init(self) -> None:
        self._sessions = {}
        self._handles = itertools.count(1)

    def open_default_resource_manager(self) -> Any:
        return next(self._handles), StatusCode.success

    def open(self, session: Any, resource_name: str, *args: Any, **kwargs: Any) -> Any:
        device = resource_name.split("::")[1].removeprefix("simulated-")
        if device not in DEVICES:
            raise VisaIOError(StatusCode.error_resource_not_found)
        handle = next(self._handles)
        self._sessions[handle] = _Session(Wire(self._world, device))
        return handle, StatusCode.success

    def close(self, session: Any) -> StatusCode:
        self._sessions.pop(session, None)
        return StatusCode.success

    def write(self, session: Any, data: bytes) -> tuple[int, StatusCode]:
        opened = self._sessions[session]
        opened.unread += opened.wire.exchange(data)
        return len(data), StatusCode.success

    def read(self, session: Any, count: int) -> tuple[bytes, StatusCode]:
        opened = self._sessions[session]
        line, end, opened.unread = opened.unread.partition(b"\n")
        if not end:
            timeout_s = opened.attributes[ResourceAttribute.timeout_value] / 1000
            self._world.advance_to(self._world.now_s + timeout_s)
            raise VisaIOError(StatusCode.error_timeout)
        return line + end, StatusCode.success_termination_character_read

    def get_attribute(self, session: Any, attribute: Any) -> tuple[Any, StatusCode]:
        return self._sessions[session].attributes.get(attribute, 0), StatusCode.success

    def set_attribute(self, session: Any, attribute: Any, attribute_state: Any) -> StatusCode:
        self._sessions[session].attributes[attribute] = attribute_state
        return StatusCode.success

    def disable_event(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success

    def discard_events(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success
