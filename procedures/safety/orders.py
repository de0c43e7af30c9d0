"""What a run and its guardian agree on."""

import queue
import threading
from contextlib import suppress
from typing import IO, Any

from pydantic import BaseModel, ConfigDict

from ..notifications import NotificationsConfig

FROZEN_AFTER_S = 10.0
ALARM = "THE HEATER MAY STILL BE ON. Switch the supply off by hand."


class Orders(BaseModel):
    """The first line to the guardian. It goes down the pipe, since it may hold secrets."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    supply: dict[str, Any]
    visa_library: str
    rig_key: str
    rig_name: str
    run_pid: int
    notifications: NotificationsConfig
    give_up_s: float
    may_be_on: bool = False


def forward_lines(pipe: IO[str]) -> "queue.SimpleQueue[str | None]":
    """The pipe's whole lines, then None. Windows cannot wait on a pipe with a timeout."""
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()

    def forward() -> None:
        with suppress(OSError, ValueError), pipe:
            for line in pipe:
                if line.endswith("\n"):
                    lines.put(line)
        lines.put(None)

    threading.Thread(target=forward, name="guardian pipe", daemon=True).start()
    return lines
