"""Writes that leave either the old file or the whole new one, even across a power cut."""

import json
import math
import os
import sys
import time
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError

_REPLACE_ATTEMPTS = 40


def write_text(path: Path, text: str) -> None:
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with temporary.open("x", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        _replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def renew_text(path: Path, text: str, mark: str) -> None:
    """Replace a derived file, but only one whose opening has `mark`, and so is our own."""
    if path.exists():
        with path.open("rb") as file:
            if mark.encode() not in file.read(1000):
                raise InputError(
                    f"{path} is not thermorig's, and nothing is overwritten. Rename it."
                )
    write_text(path, text)


def write_json(path: Path, document: Any) -> None:
    write_text(path, to_json(document) + "\n")


def to_json(document: Any) -> str:
    """Strict JSON: a missing number is null."""
    return json.dumps(_plain(document), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _replace(temporary: Path, path: Path) -> None:
    for attempt in range(1, _REPLACE_ATTEMPTS + 1):
        try:
            temporary.replace(path)
            break
        except PermissionError:
            # Windows refuses while a reader or a virus scanner has the file open.
            if sys.platform != "win32" or attempt == _REPLACE_ATTEMPTS:
                raise
            time.sleep(0.05)
    if sys.platform != "win32":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        except OSError:
            pass  # some network file systems cannot sync a folder
        finally:
            os.close(folder)


def write_new_files(folder: Path, texts: Mapping[str, str]) -> list[Path]:
    """All of them, or none if any is there already."""
    paths = [folder / name for name in texts]
    for path in paths:
        if path.exists():
            raise InputError(f"{path} exists, and nothing is overwritten. Give another folder.")
    make_folder(folder)
    for path in paths:
        with path.open("x", encoding="utf-8") as file:
            file.write(texts[path.name])
    return paths


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be used as a folder ({error.strerror}). Give another."
        ) from None
