"""Sizes far above any real log. A 60 h run at 1 sample/s has 216,000 rows and 40 MB."""

from pathlib import Path

from ..errors import InputError

MOST_BYTES = 500_000_000
MOST_ROWS = 10_000_000
MOST_COLUMNS = 1000
MOST_CELLS = 100_000_000
LONGEST_LINE = 100_000
# Unpacked. A sheet is parsed some twenty times more slowly than text.
MOST_WORKBOOK_BYTES = 200_000_000


def require_size(path: Path, rows: int, columns: int) -> None:
    for count, most, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if count > most:
            raise InputError(f"{path}: {count:,} {what} are over the limit of {most:,}. Split it.")
