"""Turning the operating system's requests to end into a clean stop."""

import ctypes
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

STOP_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
]
LONGEST_WAIT_S = 60.0
CTRL_CLOSE_EVENT, CTRL_SHUTDOWN_EVENT = 2, 6

_stop_active_runs: list[Callable[[], None]] = []
_stopping = threading.Lock()


@contextmanager
def active_run(stop: Callable[[], None]) -> Iterator[None]:
    """While inside, a request to end the process calls `stop` and waits for this to be left."""
    _stop_active_runs.append(stop)
    try:
        yield
    finally:
        _stop_active_runs.remove(stop)


@contextmanager
def stop_on_signals(stop: threading.Event) -> Iterator[None]:
    """Inside, a signal only sets `stop`, so a second Ctrl+C cannot cut the way out short."""
    first_signal_s = math.inf

    def handle(number: int, frame: Any) -> None:
        nonlocal first_signal_s
        if first_signal_s == math.inf:
            first_signal_s = time.monotonic()
            stop.set()
        elif time.monotonic() - first_signal_s > LONGEST_WAIT_S:
            raise KeyboardInterrupt  # something, such as a lab's hook, is stuck

    previous = {number: signal.signal(number, handle) for number in _catchable()}
    try:
        with active_run(stop.set):
            yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)


def stop_runs_before_signals() -> None:
    """For a script with a plain Worker: end its runs cleanly, then let each signal act as usual."""
    for number in _catchable():
        previous = signal.getsignal(number)
        if not isinstance(previous, _StopRunsFirst):
            signal.signal(number, _StopRunsFirst(previous))


class _StopRunsFirst:
    def __init__(self, previous: Any) -> None:
        self._previous = previous

    def __call__(self, number: int, frame: Any) -> None:
        _stop_runs_and_wait()
        if callable(self._previous):
            self._previous(number, frame)
        elif self._previous != signal.SIG_IGN:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)


def on_console_event(event: int) -> bool:
    """Windows ends the process when this returns, so the runs are stopped here and now."""
    if event in (CTRL_CLOSE_EVENT, CTRL_SHUTDOWN_EVENT):
        _stop_runs_and_wait()
    return False


def _stop_runs_and_wait() -> None:
    deadline_s = time.monotonic() + LONGEST_WAIT_S
    while _stop_active_runs and time.monotonic() < deadline_s:
        # A second signal may land inside stop(), which is not reentrant.
        if _stopping.acquire(blocking=False):
            for stop in list(_stop_active_runs):
                stop()
            _stopping.release()
        time.sleep(0.02)


def _catchable() -> list[int]:
    _watch_windows_console()
    if threading.current_thread() is not threading.main_thread():
        return []
    # Under nohup, the user has asked for the run to outlive the terminal.
    return [
        number
        for number in STOP_SIGNALS
        if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN
    ]


@cache  # once, and the cache keeps the callback alive
def _watch_windows_console() -> object:
    if sys.platform != "win32":
        return None
    handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(on_console_event)
    ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
    return handler
