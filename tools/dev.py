"""Set-up and checks for a clone. Needs only Python 3.11 or later, on Windows too.

python tools/dev.py demo         run the simulated study and write its report
python tools/dev.py test [ARGS]  ruff, mypy and pytest; ARGS go to pytest
python tools/dev.py bench NAME   run benchmarks/NAME.py
python tools/dev.py pin          rewrite constraints.txt with the newest allowed versions
"""

import ctypes
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("analysis", "instruments", "procedures", "app")
CONSTRAINTS = ROOT / "constraints.txt"
# Shared library → the Debian or Ubuntu package that holds it.
QT_LIBRARIES = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libxkbcommon.so.0": "libxkbcommon0",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libglib-2.0.so.0": "libglib2.0-0",
}


def run(*command: "str | Path") -> None:
    code = subprocess.call(command, cwd=ROOT)
    if code:
        sys.exit(code)


def create_environment(folder: Path) -> Path:
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        try:
            venv.create(folder, with_pip=True, symlinks=os.name != "nt")
        except (subprocess.CalledProcessError, SystemExit):
            shutil.rmtree(folder, ignore_errors=True)
            sys.exit("Python cannot make a virtual environment. On Debian, install python3-venv.")
    return python


def set_up(extras: str = "") -> Path:
    """Install into .venv, unless these extras were installed there from the same files."""
    python = create_environment(ROOT / ".venv")
    inputs = (ROOT / "pyproject.toml").read_bytes() + CONSTRAINTS.read_bytes() + bytes(ROOT)
    digest = hashlib.sha256(inputs).hexdigest()
    stamp = ROOT / ".venv" / f"installed{extras}"
    if not stamp.exists() or stamp.read_text() != digest:
        print("Installing into .venv; this takes a minute or two.", flush=True)
        run(python, "-m", "pip", "install", "-q", "-c", CONSTRAINTS, "-e", f".{extras}")
        stamp.write_text(digest)
    return python


def missing_qt_packages() -> list[str]:
    missing = []
    for library, package in QT_LIBRARIES.items() if sys.platform == "linux" else ():
        try:
            ctypes.CDLL(library)
        except OSError:
            missing.append(package)
    return missing


def provide_qt_libraries() -> list[str]:
    """Install them where that needs no password. Returns pytest's options for going without."""
    if (missing := missing_qt_packages()) and shutil.which("apt-get"):
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0
        apt = ["apt-get", "-qq"] if is_root else ["sudo", "-n", "apt-get", "-qq"]
        if shutil.which(apt[0]):
            subprocess.call([*apt, "update"])
            subprocess.call([*apt, "install", "-y", "--no-install-recommends", *missing])
    if not (missing := missing_qt_packages()):
        return []
    advice = f"Qt needs system libraries: apt-get install {' '.join(missing)}"
    if os.environ.get("CI"):
        sys.exit(advice)
    print(f"{advice}\nTests that need Qt are left out.")
    return ["-p", "no:pytest-qt", "-m", "not qt"]


def check_types(python: Path) -> None:
    # mypy must find the four folders under their installed name. Links need rights on Windows.
    typing_root = ROOT / "build" / "typing"
    shutil.rmtree(typing_root, ignore_errors=True)
    for package in PACKAGES:
        shutil.copytree(ROOT / package, typing_root / "thermorig" / package)
    (typing_root / "thermorig" / "__init__.py").touch()
    for platform in ("linux", "win32"):
        options = ("--platform", platform, "--cache-dir", f".mypy_cache/{platform}")
        run(python, "-m", "mypy", *options, typing_root / "thermorig", "tools", "benchmarks")


def test(arguments: list[str]) -> None:
    python = set_up("[gui,notify,dev]")
    run(python, "-m", "ruff", "check", ".")
    run(python, "-m", "ruff", "format", "--check", ".")
    check_types(python)
    options = provide_qt_libraries()
    # One more than the cores, since the safety tests spend much of their time waiting.
    workers = str(min((os.cpu_count() or 1) + 1, 8))
    run(python, "-m", "pytest", "-n", workers, *options, *arguments)


def demo() -> None:
    out = ROOT / "demo-output" / time.strftime("%Y-%m-%d_%H%M%S")
    run(set_up(), "-m", "thermorig.app", "demo", "--out", out)


def pin() -> None:
    with tempfile.TemporaryDirectory() as folder:
        python = create_environment(Path(folder))
        run(python, "-m", "pip", "install", "-q", "-U", "setuptools", "-e", ".[all,dev]")
        options = ["--all", "--exclude-editable", "--exclude", "pip"]
        frozen = subprocess.check_output([str(python), "-m", "pip", "freeze", *options])
    heading = "# The tested versions. Rewrite with: python tools/dev.py pin\n"
    CONSTRAINTS.write_bytes(heading.encode() + frozen)


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 - nothing is installed yet to refuse an old Python
        sys.exit("thermorig needs Python 3.11 or later.")
    command, arguments = sys.argv[1:2], sys.argv[2:]
    if command == ["test"]:
        test(arguments)
    elif command == ["demo"] and not arguments:
        demo()
    elif command == ["bench"] and arguments:
        run(set_up(), f"benchmarks/{arguments[0]}.py", *arguments[1:])
    elif command == ["pin"]:
        pin()
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main()
