"""Delimited text to a Table. pandas parses the rows; only unusual lines are looked at here."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from ..errors import InputError
from .cells import NO_READING, is_comment, is_value, kind_of, split
from .layout import SAMPLE_LINES, Layout, find_layout
from .limits import LONGEST_LINE, require_size
from .numbers import find_decimal_mark
from .options import ReadOptions
from .table import Column, Table

_NO_READING_IN_ANY_CASE = {form for word in NO_READING for form in (word, word.upper())} | {"NaN"}
_WIDTH_ERROR = re.compile(r"Expected \d+ fields in line (\d+), saw (\d+)")


def first_lines(text: str, path: Path) -> list[str]:
    lines: list[str] = []
    start = 0
    while len(lines) < SAMPLE_LINES and start < len(text):
        end = text.find("\n", start, start + LONGEST_LINE)
        if end < 0 and len(text) - start > LONGEST_LINE:
            raise InputError(
                f"{path}, line {len(lines) + 1}: it is longer than {LONGEST_LINE:,} characters, "
                "so this is not a table."
            )
        lines.append(text[start : end if end >= 0 else None])
        start += len(lines[-1]) + 1
    return lines


def read_delimited(text: str, path: Path, options: ReadOptions) -> Table:
    lines = first_lines(text, path)
    return read_rows(text, lines, find_layout(lines, path, options), path, options)


def read_rows(
    text: str,
    lines: list[str],
    layout: Layout,
    path: Path,
    options: ReadOptions,
    quoted: bool = True,
) -> Table:
    notes: list[str] = []
    line_count = text.count("\n") + (not text.endswith("\n"))
    require_size(path, line_count, layout.width)
    tail = text[-4 * LONGEST_LINE :].split("\n")[-60:]
    if _is_torn(tail, layout, always=text.startswith("#Procedure:")):
        notes.append("Its last row was cut short, and is left out.")
        text, line_count = text[: -len(tail[-1])], line_count - 1
    start = sum(len(line) + 1 for line in lines[: layout.first_row])
    skipped = dict(_lines_that_are_not_rows(text, start, layout))
    words = {n: line for n, line in skipped.items() if _is_worth_a_note(line, layout)}
    if words:
        number, line = next(iter(words.items()))
        notes.append(
            f"{len(words)} line(s) among its rows are not data and are left out, the first "
            f"being line {number + 1}: {line[:40]!r}."
        )
    sample = [line for line in lines[layout.first_row :][:100] + tail[1:] if layout.is_row(line)]
    rows = [split(line, layout.separator) for line in sample]
    decimal = options.decimal_mark or find_decimal_mark(
        [[row[i] for row in rows if i < len(row)] for i in layout.value_columns], path
    )
    body = _without(text, start, skipped)
    numbers: pd.Index = pd.RangeIndex(layout.first_row + 1, line_count + 1)
    cells = _parse(body, layout, decimal, quoted, path)
    if len(cells) < len(numbers):
        numbers = _numbers_around_long_cells(cells, layout, path)
    cells = cells.set_axis(numbers[: len(cells)]).dropna(how="all")
    if cells.empty:
        raise InputError(f"{path}: there are no rows under the header.")
    _require_rows_to_fit(cells, layout, path)
    if layout.separator == " ":
        _require_every_cell(cells, text, layout, path)
    columns = [
        Column(
            path,
            position,
            layout.names[position] if position < len(layout.names) else "",
            cells[position],
            layout.units[position] if position < len(layout.units) else "",
            decimal,
            options.decimal is not None,
        )
        for position in cells.columns.astype(int)
    ]
    return Table(path, [c for c in columns if c.heading or c.cells.notna().any()], notes)


def _is_torn(tail: list[str], layout: Layout, always: bool) -> bool:
    """A log that was copied or killed in mid-row: its last number may be only its first digits."""
    if not tail[-1].strip() or len(tail) < 8:
        return False
    last, *before = (split(line, layout.separator) for line in reversed(tail[-8:]))
    if always or not last or len({len(row) for row in before}) > 1:
        return always
    if tail[-1].count(layout.separator) < tail[-2].count(layout.separator) and len(last) < len(
        before[0]
    ):
        return layout.is_row(tail[-1])
    decimals = [len(re.split(r"[.,]|$", row[-1] + " ", maxsplit=1)[1]) for row in before if row]
    has_fixed_format = len(set(decimals)) == 1 and any(row[-1].endswith("0") for row in before)
    own = len(re.split(r"[.,]|$", last[-1] + " ", maxsplit=1)[1])
    return has_fixed_format and kind_of(last[-1]) == "number" and own < decimals[0]


def _lines_that_are_not_rows(text: str, start: int, layout: Layout) -> Iterator[tuple[int, str]]:
    """Each with its number from 0. One such line would make pandas leave every column as text."""
    opening = r"[^-+.,;|\d\s\"]|\"[^\d-]|--" if 0 in layout.value_columns else r"[#%/]"
    number, counted = layout.first_row, start
    for match in re.compile(rf"\n((?:{opening}).*)").finditer(text, max(start - 1, 0)):
        # An odd quotation mark is the end of a note that began on an earlier line.
        if not layout.is_row(match[1]) and (is_comment(match[1]) or match[1].count('"') % 2 == 0):
            number += text.count("\n", counted, match.start(1))
            counted = match.start(1)
            yield number, match[1]


def _is_worth_a_note(line: str, layout: Layout) -> bool:
    cells = split(line, layout.separator)
    has_words = any(kind_of(cell) != "empty" and re.search(r"\w", cell) for cell in cells)
    return has_words and not is_comment(line) and cells not in (layout.names, layout.units)


def _without(text: str, start: int, skipped: dict[int, str]) -> str:
    """Skipped lines stay as empty ones, so that rows keep their line numbers."""
    parts = []
    for line in skipped.values():
        found = text.index(f"\n{line}", max(start - 1, 0)) + 1
        parts.append(text[start:found])
        start = found + len(line)
    return "".join([*parts, text[start:]])


def _parse(body: str, layout: Layout, decimal: str, quoted: bool, path: Path) -> pd.DataFrame:
    # The first row sets how many cells pandas expects, so it is an empty one of the full width.
    width = layout.width + 1
    separator = layout.separator
    raw = body.encode()
    for _ in range(20):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                filler = (separator.join(["nan"] * width) + "\n").encode()
                return pd.read_csv(
                    io.BytesIO(filler + raw),
                    sep=r"\s+" if separator == " " else separator,
                    header=None,
                    decimal="." if decimal == separator else decimal,
                    skip_blank_lines=False,
                    skipinitialspace=separator != "\t",
                    na_values=[*_NO_READING_IN_ANY_CASE],
                    quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
                    low_memory=True,
                ).iloc[1:]
        except pd.errors.ParserError as error:
            if not (match := _WIDTH_ERROR.search(str(error))):
                raise InputError(
                    f"{path}: a quotation mark is opened and never closed. Remove it."
                ) from None
            width = max(int(match[2]), width + width // 2)
            require_size(path, body.count("\n"), width)
    raise InputError(f"{path}: its rows differ too much in length to be one table.")


def _numbers_around_long_cells(cells: pd.DataFrame, layout: Layout, path: Path) -> pd.Index:
    """A quoted note may run over several lines. It may not swallow rows."""
    extra = pd.Series(0, index=cells.index)
    for _, column in cells.select_dtypes(exclude="number").items():
        text = column.dropna().astype(str)
        for row, cell in text[text.str.contains("\n")].items():
            extra[row] += cell.count("\n")  # type: ignore[call-overload]
            if any(sum(map(is_value, split(x, layout.separator))) > 1 for x in cell.split("\n")):
                raise InputError(
                    f"{path}: the quotation mark before {cell[:30]!r} is closed only rows later. "
                    "Remove it."
                )
    numbers: pd.Index = pd.Index(layout.first_row + (extra.shift(fill_value=0) + 1).cumsum())
    return numbers


def _require_rows_to_fit(cells: pd.DataFrame, layout: Layout, path: Path) -> None:
    """A number too many means that the others may be out of place."""
    has_notes = max(layout.value_columns) < layout.width - 1  # which may hold separators
    beyond = cells.iloc[:, layout.width :].dropna(how="all")
    for line, row in beyond.iterrows() if layout.names and not has_notes else ():
        if any(is_value(str(cell)) for cell in row):
            raise InputError(
                f"{path}, line {line}: {cells.loc[[line]].count().sum()} values under "
                f"{layout.width} names. With decimal commas, separate the columns by semicolons."
            )


def _require_every_cell(cells: pd.DataFrame, text: str, layout: Layout, path: Path) -> None:
    """Between spaces, nothing shows which cell a short row lacks."""
    last = max(layout.value_columns)
    doubtful = cells.index[cells[last].isna()]
    lines = text.split("\n") if len(doubtful) else []
    for number in doubtful:
        if (count := len(lines[number - 1].split())) <= last:
            raise InputError(
                f"{path}, line {number}: {count} values where there should be {last + 1}. Write "
                "nan for a missing one, or remove the line."
            )
