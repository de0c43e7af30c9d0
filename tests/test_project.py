"""The layout, the packaging, and the examples in docstrings."""

import ast
import doctest
import importlib
import importlib.util
import os
import shutil
import site
import subprocess
import sys
import zipfile

import pytest

from support import ROOT

MAY_IMPORT = {
    "analysis": {"analysis"},
    "instruments": {"instruments"},
    "procedures": {"procedures", "instruments", "analysis"},
    "app": {"app", "procedures", "instruments", "analysis"},
}
NOT_IN_ANALYSIS = {"pymeasure", "pyvisa", "nidaqmx", "PySide6", "pyqtgraph"}
SOURCES = [path for package in MAY_IMPORT for path in sorted((ROOT / package).rglob("*.py"))]


def module_name(path):
    return ".".join(("thermorig", *path.relative_to(ROOT).with_suffix("").parts))


def imports_of(path):
    package = module_name(path).rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}".split(".") for alias in node.names)


def test_imports_point_one_way():
    for path in SOURCES:
        layer = path.relative_to(ROOT).parts[0]
        for top, *rest in imports_of(path):
            assert top != "thermorig" or rest[0] in MAY_IMPORT[layer], path
            assert layer != "analysis" or top not in NOT_IN_ANALYSIS, path


@pytest.mark.parametrize(
    "name", [module_name(path) for path in SOURCES if ">>>" in path.read_text(encoding="utf-8")]
)
def test_docstring_examples(name):
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted and not failed


def test_the_wheel_is_whole_and_runs_on_its_own(tmp_path):
    source = tmp_path / "source"
    for package in MAY_IMPORT:
        shutil.copytree(
            ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    expected = {
        f"thermorig/{p.relative_to(source).as_posix()}" for p in source.rglob("*") if p.is_file()
    }
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path]
    subprocess.run(build, cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
        wheel.extractall(tmp_path / "installed")
    # -S leaves out the editable install, so only the wheel can provide thermorig.
    paths = os.pathsep.join([str(tmp_path / "installed"), *site.getsitepackages()])
    (tmp_path / "plan.toml").write_text(
        '[[step]]\nprocedure="power_step"\ngap_mm=5\npower_W=5\nduration="9 s"'
    )
    for arguments in (["init", "lab"], ["run", "plan.toml", "--simulate", "--out", "out"]):
        command = [sys.executable, "-S", "-m", "thermorig.app", *arguments]
        subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": paths}, check=True)
    assert (tmp_path / "lab/rig.toml").exists() and (tmp_path / "out/report.html").exists()
