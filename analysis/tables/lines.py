"""A large text, with any of its lines at hand without splitting them all."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..errors import InputError
from .limits import LONGEST_LINE, require_size

_BLOCK_BYTES = 1 << 18


class Lines:
    """Counted from 0."""

    def __init__(self, raw: bytes, path: Path, is_the_file: bool) -> None:
        self.raw, self.path = raw, path
        self.is_the_file = is_the_file
        """Whether `raw`, which is UTF-8, is just what the file holds."""
        self._bytes = np.frombuffer(raw, np.uint8)
        found, count = [np.zeros(1, int)], 0
        for at in range(0, len(raw), _BLOCK_BYTES):
            found.append(np.flatnonzero(self._bytes[at : at + _BLOCK_BYTES] == 10) + (at + 1))
            require_size(path, count := count + len(found[-1]), 1)
        self.ends_in_mid_line = not raw.endswith(b"\n")
        self._starts = np.concatenate([*found, np.full(int(self.ends_in_mid_line), len(raw))])
        if (lengths := np.diff(self._starts)).max(initial=0) > LONGEST_LINE:
            raise InputError(
                f"{path}, line {lengths.argmax() + 1}: it is longer than {LONGEST_LINE:,} "
                "characters, so this is not a table."
            )

    def __len__(self) -> int:
        return len(self._starts) - 1

    def __getitem__(self, number: int) -> str:
        return self.raw[self._starts[number] : self._starts[number + 1]].decode().rstrip("\r\n")

    def between(self, first: int, end: int) -> list[str]:
        first, end = max(first, 0), min(end, len(self))
        text = self.raw[self._starts[min(first, end)] : self._starts[end]].decode()
        return text.replace("\r\n", "\n").split("\n")[: max(end - first, 0)]

    def opening_with(self, characters: bytes) -> list[int]:
        """Those whose first character is one of these. A quotation mark before it is passed."""
        if not self.raw:
            return []
        starts = self._starts[:-1]
        first = self._bytes[starts]
        quoted = np.flatnonzero((first == ord('"')) & (starts + 1 < len(self.raw)))
        first[quoted] = self._bytes[starts[quoted] + 1]
        wanted = np.zeros(256, bool)
        wanted[list(characters)] = True
        return [int(number) for number in np.flatnonzero(wanted[first])]

    def parts(self, first: int, end: int, emptied: Iterable[int]) -> list[bytes | memoryview]:
        """These lines, with some left empty, so that the others keep their numbers."""
        view, start = memoryview(self.raw), self._starts[first]
        parts: list[bytes | memoryview] = []
        for number in (n for n in emptied if first <= n < end):
            parts += [view[start : self._starts[number]], b"\n"]
            start = self._starts[number + 1]
        return [*parts, view[start : self._starts[end]]]
