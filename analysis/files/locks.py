"""Locks held by the operating system, which frees them when their process dies."""

from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout


def take(path: Path, wait_s: float = 0.2) -> BaseFileLock | None:
    """None if another holds it. The short wait outlasts someone who is only looking."""
    lock = FileLock(path, mode=0o666, thread_local=False)
    try:
        lock.acquire(timeout=wait_s, poll_interval=0.003)
    except Timeout:
        return None
    return lock


def is_held(path: Path) -> bool:
    if not path.exists():
        return False
    try:
        lock = take(path, wait_s=0.01)
    except OSError:
        return False  # a read-only copy
    if lock is not None:
        lock.release()
    return lock is None


def release_and_remove(lock: BaseFileLock) -> None:
    lock.release()
    with suppress(OSError):
        Path(lock.lock_file).unlink()
