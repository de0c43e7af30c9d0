"""Finding the separator, the header and the first row of data in delimited text."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ..errors import InputError
from .cells import is_comment, is_value, kind_of, split
from .limits import require_size
from .names import is_unit
from .options import SEPARATORS, ReadOptions

SAMPLE_LINES = 2000
_TYPICAL_ROWS = 24
_PROCESSING = re.compile(r"(?i)|avg|smp|inst|tot|std")
_SUMMARY_WORD = re.compile(r"(?i)(mean|average|avg|total|sum|min|max|median|std\w*|count)\b.*")


@dataclass(frozen=True)
class Layout:
    separator: str
    first_row: int
    """Counted from 0."""
    width: int
    names: list[str]
    """Empty if there is no header."""
    units: list[str]
    value_columns: frozenset[int]
    is_padded: bool = False
    """Whether spaces follow the separator."""

    def is_row(self, line: str) -> bool:
        """False for a comment, a repeated header, a title or a line of totals."""
        cells = split(line, self.separator)
        return not (
            is_comment(line)
            or (self.names and cells == self.names)
            or (cells and 0 in self.value_columns and _SUMMARY_WORD.fullmatch(cells[0]))
        ) and any(is_value(cells[i]) for i in self.value_columns if i < len(cells))


def find_layout(lines: Sequence[str], path: Path, options: ReadOptions) -> Layout:
    """`lines` is the start of the file. Its last rows show what data looks like."""
    with_digits = (x for x in reversed(lines) if re.search(r"\d", x) and not is_comment(x))
    candidates = [*islice(with_digits, 2 * _TYPICAL_ROWS)][::-1]
    separator = options.separator_character or (
        "\t" if _is_one_column_of_decimals(lines) else _find_separator(candidates, options)
    )
    typical = _typical_rows(candidates, separator)
    if not typical:
        raise InputError(
            f"{path}: there are no rows of numbers in its first {len(lines)} line(s). If there "
            "should be, give --separator."
        )
    value_columns = frozenset(
        i
        for i in range(max(map(len, typical)))
        if (kinds := [kind_of(row[i]) for row in typical if i < len(row)])
        and 0 < kinds.count("number") + kinds.count("stamp") >= kinds.count("text")
    )
    width = max(value_columns, default=0) + 1
    first = _find_first_row(lines, separator, value_columns, typical)
    first_cells = split(lines[first], separator)
    is_header = _is_header(first_cells, value_columns, len(candidates))
    names: list[str] = []
    units: list[str] = []
    if not (is_header and re.match(r"[^\W\d]", first_cells[0]) and _has_only_whole(first_cells)):
        names, units = _find_header(lines[:first], separator, width, typical, path, options)
    if not names and is_header:
        names, first = first_cells, first + 1
    if (
        not (names or options.separator or options.decimal)
        and all(re.fullmatch(r"\s*-?\d+,\d+\s*", line) for line in lines[first:] if line)
        and len({line.split(",")[0] for line in lines[first:]}) < len(lines[first:]) / 2
    ):
        raise InputError(
            f"{path}: {lines[first]!r} may be one number or two. Give --decimal comma or "
            "--separator comma."
        )
    is_padded = separator != "\t" and any(f"{separator} " in line for line in candidates)
    return Layout(separator, first, max(width, len(names)), names, units, value_columns, is_padded)


def _typical_rows(candidates: Sequence[str], separator: str) -> list[list[str]]:
    """The last rows that are mostly numbers, or failing that, those that hold any."""
    rows = [split(line, separator) for line in candidates]
    require_size(Path("The table"), 1, max(map(len, rows), default=0))
    rows = [row for row in rows if _is_mostly_values(row)] or rows
    counts = [sum(map(is_value, row)) for row in rows]
    widths = Counter(len(row) for row, count in zip(rows, counts, strict=True) if count)
    # Ties go to the last row, since titles come first.
    usual = max(reversed(widths), key=lambda each: widths[each], default=0)
    most = max((n for row, n in zip(rows, counts, strict=True) if len(row) == usual), default=0)
    kept = [row for row, count in zip(rows, counts, strict=True) if 2 * count > most > 0]
    return kept[-_TYPICAL_ROWS:]


def _is_mostly_values(cells: Sequence[str]) -> bool:
    kinds = [kind_of(cell) for cell in cells]
    return kinds.count("number") + kinds.count("stamp") > max(kinds.count("text"), 1)


def _find_separator(candidates: Sequence[str], options: ReadOptions) -> str:
    """The first that splits the rows and leaves no cell holding several numbers."""

    def holds_several(cell: str) -> bool:
        parts = re.split(r"[\s,;|]+", cell[:500])
        return not is_value(cell) and len(parts) > 1 and all(map(is_value, filter(None, parts)))

    for separator in SEPARATORS.values():
        if separator == options.decimal_mark or not any(separator in line for line in candidates):
            continue
        rows = _typical_rows(candidates, separator)
        clean = [row for row in rows if len(row) > 1 and not any(map(holds_several, row))]
        # A title that happens to split must not outvote the rows beneath it.
        if 2 * len(clean) > len(rows) and any(
            separator in line and any(map(is_value, split(line, separator)))
            for line in candidates[-min(len(candidates) // 2, _TYPICAL_ROWS // 2) or -1 :]
        ):
            return separator
    return "\t"


def _is_one_column_of_decimals(lines: Sequence[str]) -> bool:
    rows = (line.strip() for line in lines if line.strip())
    heading = next(rows, "")
    return not re.search(r"[,;\t]", heading) and all(re.fullmatch(r"-?\d+,\d+", r) for r in rows)


def _find_first_row(
    lines: Sequence[str], separator: str, value_columns: frozenset[int], typical: list[list[str]]
) -> int:
    fewest = min(sum(map(is_value, row)) for row in typical)
    stamps = {i for i, cell in enumerate(typical[-1]) if kind_of(cell) == "stamp"}

    def tally(line: str) -> tuple[int, int]:
        cells = split(line, separator)
        kinds = {i: kind_of(cells[i]) for i in value_columns if i < len(cells)}
        fitting = sum(kind == ("stamp" if i in stamps else "number") for i, kind in kinds.items())
        return fitting, sum(kind != "empty" for kind in kinds.values()) - fitting

    first = None
    for number, line in enumerate(lines):
        if is_comment(line) or not split(line, separator):
            continue
        fitting, misfitting = tally(line)
        if first is None and fitting > misfitting:
            first, seen = number, 0
        elif first is not None and misfitting > fitting and misfitting >= fewest and seen < 3:
            # A header this soon means that the lines before it were part of the title.
            if not any(each == line for each in lines[:first]) and tally(lines[first])[0] < fewest:
                first = None
        elif first is not None and (seen := seen + 1) >= 3:
            break
    if first is None:
        first = next(n for n, line in enumerate(lines) if split(line, separator) == typical[0])
    # Rows with bad or missing cells directly beneath a header are still rows.
    while first > 1 and _is_damaged_row(lines[first - 1], separator, value_columns):
        if not any(
            len(split(line, separator)) > 1 for line in lines[max(first - 4, 0) : first - 1]
        ):
            break
        first -= 1
    return first


def _is_damaged_row(line: str, separator: str, value_columns: frozenset[int]) -> bool:
    cells = split(line, separator)
    values = [cells[i] for i in sorted(value_columns) if i < len(cells) and is_value(cells[i])]
    is_row = len(cells) > 1 and 2 * len(values) >= len(value_columns) and not is_comment(line)
    # A header may name its channels by number, but not its first column too.
    return is_row and (is_value(cells[0]) or cells[0][:1] == "#" or not _has_only_whole(cells))


def _has_only_whole(cells: Sequence[str]) -> bool:
    return "".join(filter(is_value, cells)).isdigit()


def _counts_up(cells: Sequence[str]) -> bool:
    """As columns named 0, 1, 2 or 101, 102, 103 do."""
    if len(cells) < 2 or not all(cell.isascii() and cell.isdigit() for cell in cells):
        return False
    return [int(cell) for cell in cells] == [*range(int(cells[0]), int(cells[0]) + len(cells))]


def _is_header(cells: list[str], value_columns: frozenset[int], row_count: int) -> bool:
    has_word = any(
        kind_of(cells[i]) == "text" and not cells[i].startswith("#")
        for i in value_columns
        if i < len(cells)
    )
    return row_count > 1 and (has_word or (len(cells) > 2 and _counts_up(cells)))


def _find_header(
    above: Sequence[str],
    separator: str,
    width: int,
    typical: list[list[str]],
    path: Path,
    options: ReadOptions,
) -> tuple[list[str], list[str]]:
    lines = [line for line in above if re.search(r"\w", line)]
    plain = [line for line in lines if not is_comment(line)]
    units: list[str] = []
    # Campbell's loggers end the header with how each value was taken.
    if len(plain) > 1 and all(map(_PROCESSING.fullmatch, split(plain[-1], separator))):
        lines.remove(plain.pop())
    if len(lines) > 1:
        last = _split_names((plain or lines)[-1], separator, 1)
        if len(last) > 1 and all(is_unit(cell) for cell in last if cell):
            units = last
            lines.remove((plain or lines)[-1])
            plain = plain[:-1]
    for line in plain[-1:] + [line for line in reversed(lines) if is_comment(line)][:3]:
        names = _split_names(line, separator, width)
        widest = max(map(len, typical))
        fits = len(names) >= width and (separator != " " or len(names) <= widest)
        if fits and (not is_comment(line) or len(names) <= widest):
            return names, units
        if len(split(line, separator)) > 1 and not is_comment(line) and not options.names:
            if separator == " " and len(names) > widest:
                continue  # a title
            raise InputError(
                f"{path}, line {above.index(line) + 1}: there are {width} values under "
                f"{len(names)} names. With decimal commas, separate the columns by semicolons; "
                "if that line is no header, give --names."
            )
    return (units, []) if len(units) >= width else ([], [])


def _split_names(line: str, separator: str, width: int) -> list[str]:
    """A header need not use the separator of its data."""
    text = re.sub(r"^\s*(#|//|%) ?", "", line) if is_comment(line) else line
    spaced = re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', text)
    ways = [split(text, each) for each in ("\t", ";", ",", "|") if each != separator]
    if separator == " ":
        ways += [re.split(r"\s{2,}", text.strip()), [cell.strip('"') for cell in spaced]]
    own = split(text, separator)
    if separator != " " and len(own) >= width:
        return own
    ways += [spaced] if separator == "\t" and width > 1 else []
    return next((names for names in ways if len(names) == width > 1), own)
