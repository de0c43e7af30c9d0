"""The scheduler's token, for the server and its client."""

import getpass
import os
import re
import secrets
import subprocess
import sys
from pathlib import Path

from ..analysis.errors import InputError
from ..analysis.files.text import read_text

VARIABLE, FILE_NAME = "THERMORIG_TOKEN", "token"


def given_token(file: Path | None = None) -> str | None:
    """From this file, or else from the environment."""
    token = (read_text(file) if file else os.environ.get(VARIABLE, "")).strip()
    if (token or file) and not re.fullmatch(r"[!-~]{1,500}", token):
        raise InputError(f"{file or VARIABLE}: a token is one word, of ASCII letters and signs.")
    return token or None


def stored_token(folder: Path) -> str:
    """Made on first use. Only its owner can read it, from before it is written."""
    path = folder / FILE_NAME
    path.touch(mode=0o600)
    if sys.platform == "win32":
        only_owner = ["/inheritance:r", "/grant:r", f"{getpass.getuser()}:F"]
        if subprocess.run(["icacls", path, *only_owner], capture_output=True).returncode:
            raise InputError(f"{path} cannot be kept private. Set {VARIABLE} instead.")
    else:
        path.chmod(0o600)
    if not path.stat().st_size:
        path.write_text(secrets.token_urlsafe(32) + "\n", encoding="ascii")
    return given_token(path) or ""
