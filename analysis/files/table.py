"""Named numeric columns from a delimited text table, as spreadsheets save them."""

import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ..errors import InputError
from .text import read_text

_SEPARATORS = ("\t", ";", ",", "|", " ")
_LINES_BEFORE_HEADER = 200
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "—"}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?")
_BRACKETED_UNIT = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")
_CELSIUS = {"c", "°c", "ºc", "degc"}


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> pd.DataFrame:
    """The named columns, in any letter case. "Gap (mm)" counts as gap_mm, "T0 (°C)" as T0."""
    lines = read_text(path).split("\n")
    header_index, separator, header = _find_header(path, lines, required)
    positions = {
        name: header.index(_key(name)) for name in (*required, *optional) if _key(name) in header
    }
    for name in positions:
        if header.count(_key(name)) > 1:
            raise InputError(f"{path}: two columns are called {name}. Rename one.")
    rows = []
    line_of_mark: dict[str, int] = {}
    for number, line in enumerate(lines[header_index + 1 :], start=header_index + 2):
        cells = _split(line, separator)
        # A row may begin with a spreadsheet's error, such as #DIV/0!, and still be a row.
        is_comment = line.lstrip().startswith("#") and not any(map(_NUMBER.fullmatch, cells))
        if not any(cells) or is_comment or [*map(_key, cells)] == header:
            continue
        if any(cells[len(header) :]) or (separator == " " and len(cells) < len(header)):
            raise InputError(
                f"{path}, line {number}: {len(cells)} values under {len(header)} names. With "
                "decimal commas, separate the columns by semicolons."
            )
        cells += [""] * len(header)
        row = []
        for name, position in positions.items():
            cell = cells[position]
            row.append(_number(cell, f"{path}, line {number}, column {name}"))
            line_of_mark |= {mark: number for mark in ".," if mark in cell}
        rows.append(row)
    if len(line_of_mark) > 1:
        raise InputError(
            f"{path}: line {line_of_mark['.']} has a point in a number and line "
            f"{line_of_mark[',']} a comma. Use one decimal mark and no thousands separator."
        )
    if not rows:
        raise InputError(f"{path}: there are no rows under the header.")
    return pd.DataFrame(rows, columns=list(positions))


def _find_header(
    path: Path, lines: list[str], required: Sequence[str]
) -> tuple[int, str, list[str]]:
    fewest_missing = list(required)
    for index, line in enumerate(lines[:_LINES_BEFORE_HEADER]):
        for separator in _SEPARATORS:
            header = [_key(cell) for cell in _split(line.lstrip("# "), separator)]
            missing = [name for name in required if _key(name) not in header]
            if not missing:
                return index, separator, header
            fewest_missing = min(fewest_missing, missing, key=len)
    raise InputError(
        f"{path}: no column called {', '.join(fewest_missing)}. The header must name "
        f"{', '.join(required)}, with temperatures in °C."
    )


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _key(name: str) -> str:
    key = name.casefold()
    if match := _BRACKETED_UNIT.fullmatch(key):
        key, unit = match[1], match[2].strip()
        if unit not in _CELSIUS and not key.endswith(f"_{unit}"):
            key = f"{key}_{unit}"
    return re.sub(r"[\s_-]+", "_", key)


def _number(cell: str, where: str) -> float:
    text = cell.casefold().replace("−", "-")
    if text in _MISSING:
        return math.nan
    if not _NUMBER.fullmatch(text) or math.isinf(value := float(text.replace(",", "."))):
        raise InputError(f"{where}: {cell[:40]!r} is not a number. Correct it or leave it empty.")
    return value
