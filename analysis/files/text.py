"""The one place where a user's file becomes text."""

import codecs
import logging
from pathlib import Path

from ..errors import InputError

log = logging.getLogger(__name__)

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        cause = "it is a folder" if path.is_dir() else error.strerror
        raise InputError(f"{path}: cannot be read as a file ({cause}).") from None


def read_text(path: Path) -> str:
    """Decode as Notepad and spreadsheets save, and end every line with a line feed."""
    raw = read_bytes(path)
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    start = raw[:400]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    for candidate in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = raw.decode(candidate)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if candidate == "cp1252":
                log.warning(
                    "%s is not UTF-8, and was read as Western European text. If names come out "
                    "garbled, save it as UTF-8.",
                    path,
                )
            lines = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            return lines.rstrip("\x1a")
    raise InputError(f"{path}: this is not a text file. Save it as UTF-8 text or CSV.")
