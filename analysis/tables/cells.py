"""What a single cell of text holds."""

import csv
import re
from functools import lru_cache
from typing import Literal

Kind = Literal["empty", "number", "stamp", "text"]

# How loggers and spreadsheets write that there is no reading.
_NO_READING = """nan -nan +nan na n/a #n/a null none nil - -- --- ---- — inf +inf -inf ovf over ovld
    overload open burnout err error 1.#qnan -1.#ind 1.#inf -1.#inf"""
NO_READING = frozenset(["", *_NO_READING.split()])
QUANTITY = re.compile(
    r"([-+−]?(?:\d{1,3}(?:[ '\u00a0\u202f]\d{3})+(?=[.,]\d)[.,]\d+|\d+(?:[.,'\u00a0\u202f]\d+)*\.?"
    r"|[.,]\d+)(?:[eE][-+]?\d+)?)(?:\s*([°º]\s?[CF]|deg ?[CF]|℃|[CFKVA%]|[mk]?W|[mc]?m|m?s|min|h))?"
)
DATE = r"\d{1,4}[-/.](?:\d{1,2}|[A-Za-z]{3})[-/.]\d{1,4}"
CLOCK = r"\d+:\d{1,2}(?::\d{1,2})?(?:[.,:]\d+)?(?:\s?[AaPp]\.?\s?[Mm]\.?)?"
_ZONE = r"(?:\s?(?:Z|UTC|[-+]\d\d(?::?\d\d)?))?"
_STAMP = re.compile(
    rf"\[?(?:{DATE}(?:,?[T_ ]+{CLOCK}{_ZONE})?|{CLOCK}{_ZONE}|\d{{8}}T\d{{6}}(?:\.\d+)?{_ZONE})\]?"
)
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# As in "9 Feb 2024 18:00" and "Fri Feb  9 18:00:05 2024".
WORDED_STAMP = re.compile(
    rf"(?i)(?=.*\d{{4}})(?:[a-z]{{3,9}},? )?(?:\d\d? )?(?:{'|'.join(MONTHS)})[a-z]*\.?,? +\d"
    r"[\d ,:.]*(?:[ap]m)?"
)
_DOTTED_DATE = re.compile(r"\d{1,2}\.\d{1,2}\.\d{2,4}|\d{4}\.\d{1,2}\.\d{1,2}")
_LONGEST_VALUE = 64


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> Kind:
    if len(cell) > _LONGEST_VALUE:
        return "text"
    if cell.casefold() in NO_READING:
        return "empty"
    if QUANTITY.fullmatch(cell.rstrip(";")) and not _DOTTED_DATE.fullmatch(cell):
        return "number"
    return "stamp" if _STAMP.fullmatch(cell) or WORDED_STAMP.fullmatch(cell) else "text"


def is_value(cell: str) -> bool:
    return kind_of(cell) in ("number", "stamp")


def split(line: str, separator: str) -> list[str]:
    """Without the empty cells at the end."""
    if '"' not in line:
        cells = line.split(None if separator == " " else separator)
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(line: str) -> bool:
    """A row may begin with a spreadsheet's error, such as #DIV/0!, and still be a row."""
    return bool(re.match(r"\s*(?:#(?![A-Z/0]+[!?]|N/A)|//|%)", line))
