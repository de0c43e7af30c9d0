"""Whole commands, from process start to exit. Each figure is the median of three."""

import statistics
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from harness import Targets, start, write_plan


def measure(*arguments: object) -> tuple[float, float]:
    """Seconds, and peak resident megabytes."""
    began_s, peak_bytes = time.monotonic(), 0
    process = start(*arguments)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak_bytes = max(peak_bytes, process.memory_info().rss)
        time.sleep(0.01)
    if process.returncode:
        raise SystemExit(f"{arguments} exited with {process.returncode}")
    return time.monotonic() - began_s, peak_bytes / 1e6


def main() -> None:
    targets = Targets()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        plan = write_plan(folder, "6 h")
        nights = [
            measure("run", plan, "--simulate", "--out", folder / f"night{i}") for i in range(3)
        ]
        targets.at_most("6 h at 1 sample/s", statistics.median(s for s, _ in nights), 15, "s")
        targets.at_most("its peak memory", max(megabytes for _, megabytes in nights), 300, "MB")
        demos_s = [measure("demo", "--out", folder / f"demo{i}")[0] for i in range(3)]
        targets.at_most("demo", statistics.median(demos_s), 120, "s")
        targets.at_most(
            "--help", statistics.median(measure("--help")[0] for _ in range(3)), 0.5, "s"
        )
    targets.exit()


if __name__ == "__main__":
    main()
