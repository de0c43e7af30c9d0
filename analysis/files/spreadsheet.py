"""CSV that a spreadsheet opens as it was meant."""

import pandas as pd


def as_text(text: str) -> str:
    """A cell that begins like a formula would be run as one.

    >>> as_text("=1+1"), as_text("T5")
    ("'=1+1", 'T5')
    """
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def to_csv(table: pd.DataFrame) -> str:
    safe = table.rename(columns=lambda name: as_text(str(name)))
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(lambda cell: as_text(cell) if isinstance(cell, str) else cell)
    return safe.to_csv(index=False, lineterminator="\n")
