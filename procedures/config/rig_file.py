"""Loading a rig file, and writing new ones from the templates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Template

from ...analysis.errors import InputError
from ...analysis.files import atomic
from ...analysis.files.schema import parse_toml, require_known_version, validate
from ...analysis.files.text import read_text
from ...instruments.simulation.visa_backend import RESOURCES
from .rig import FORMAT_VERSION, Rig

SIMULATED = "simulated"
"""In place of a rig file's path: the built-in simulated plates rig."""


@dataclass(frozen=True)
class RigFile:
    rig: Rig
    source: str
    """An absolute path, or SIMULATED."""

    def resolve(self, relative: str) -> Path:
        return Path(self.source).parent / Path(relative).expanduser()


def load_rig(source: Path | str) -> RigFile:
    if source == SIMULATED:
        text, full_source = simulated_rig_text(), SIMULATED
    else:
        text, full_source = read_text(Path(source)), Path(source).resolve().as_posix()
    document = parse_toml(text, source)
    require_known_version(document, FORMAT_VERSION, source)
    return RigFile(validate(Rig, document, source), full_source)


def template_text(name: str, **values: Any) -> str:
    text = files(__package__).joinpath("templates", "plates", name).read_text(encoding="utf-8")
    return str(Template(text, trim_blocks=True, keep_trailing_newline=True).render(**values))


@cache
def example_plan(kind: str) -> str:
    """The steps of the first starter plan, without its comments."""
    steps = "".join(template_text("one_night.toml").partition("\n[[step]]\n")[1:])
    lines = (line.partition("#")[0].rstrip() for line in steps.splitlines())
    return "\n".join(filter(None, lines)).replace("\n[[", "\n\n[[") + "\n"


def simulated_rig_text(
    resources: Mapping[str, str] = RESOURCES, port: int | None = None, sample_interval: str = "1 s"
) -> str:
    return template_text("rig.toml", simulated=resources, port=port, interval=sample_interval)


def write_paced_simulated_rig(folder: Path, speed: float) -> Path:
    """For the window and the scheduler, whose runs are processes of their own and are watched."""
    if not 1 <= speed < math.inf:
        raise InputError(f"--speed is {speed:g}. Give 1 or more.")
    make_folder(folder)
    mark, path = "# Rewritten at every start with --simulate.\n", folder / "simulated_rig.toml"
    text = simulated_rig_text().replace("[simulator]\n", f"[simulator]\nspeed = {speed}\n")
    atomic.renew_text(path, mark + text, mark)
    return path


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


def write_starter_files(folder: Path) -> list[Path]:
    texts = {
        "rig.toml": template_text("rig.toml", interval="1 s"),
        "rig_simulated.toml": simulated_rig_text(),
        **{
            name: template_text(name)
            for name in ("one_night.toml", "calibration.toml", "study.toml")
        },
    }
    return write_new_files(folder, texts)
