"""Excel workbooks. A sheet becomes tab-separated text, so that the same rules apply to it."""

import re
import warnings
import zipfile
from contextlib import closing
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl

from ..errors import InputError
from ..files.schema import suggest
from .delimited import read_delimited
from .layout import SAMPLE_LINES
from .limits import MOST_WORKBOOK_BYTES, require_size
from .lines import Lines
from .options import ReadOptions
from .table import Table


def read_xlsx(path: Path, options: ReadOptions) -> Table:
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked_bytes = sum(member.file_size for member in archive.infolist())
        if unpacked_bytes > MOST_WORKBOOK_BYTES:
            raise InputError(
                f"{path}: unpacked, it is over the limit of {MOST_WORKBOOK_BYTES // 10**6} MB. "
                "Save the sheet as CSV."
            )
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            # data_only gives what formulas last came to. None is evaluated.
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            with closing(book):
                text = _as_text(_choose_sheet(book, path, options), path)
    except InputError:
        raise
    except Exception as error:  # anything from KeyError to an XML error
        raise InputError(
            f"{path}: this is not a whole Excel workbook ({error!r:.100}). Save it as xlsx or CSV."
        ) from None
    # A sheet may hold a CSV file's lines whole in its first column.
    separator = options.separator or ("tab" if "\t" in text else None)
    return read_delimited(Lines(text.encode(), path, False), replace(options, separator=separator))


def _choose_sheet(book: Any, path: Path, options: ReadOptions) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # what a sheet says of its own size is often wrong
    if options.sheet is not None:
        if options.sheet not in sheets:
            raise InputError(f"{path}: no sheet {options.sheet}. {suggest(options.sheet, sheets)}")
        return sheets[options.sheet]
    with_data = [name for name, sheet in sheets.items() if _has_rows_of_numbers(sheet)]
    if len(with_data) > 1:
        raise InputError(f"{path}: it has data on {', '.join(with_data)}. Choose one with --sheet.")
    return sheets[(with_data or [*sheets])[0]]


def _has_rows_of_numbers(sheet: Any) -> bool:
    rows = islice(sheet.iter_rows(values_only=True), SAMPLE_LINES)
    counts = (
        sum(isinstance(cell, int | float | date | time | timedelta) for cell in row) for row in rows
    )
    return any(count > 1 for count in counts)


def _as_text(sheet: Any, path: Path) -> str:
    lines, width = [], 0
    for row in sheet.iter_rows(values_only=True):
        lines.append("\t".join(map(_cell_text, row)).rstrip("\t"))
        width = max(width, lines[-1].count("\t"))
        require_size(path, len(lines), width)
    return "\n".join(lines) + "\n"


def _cell_text(cell: object) -> str:
    if isinstance(cell, datetime | time):
        return cell.isoformat(timespec="milliseconds")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(cell, float):
        return f"{cell:.15e}"  # so that 1.234 cannot be taken for grouped thousands
    return "" if cell is None else re.sub(r'[\s"]+', " ", str(cell)).strip()
