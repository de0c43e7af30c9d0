"""analyze and balance."""

from pathlib import Path

import pandas as pd

from ..analysis import pipeline
from ..analysis.errors import InputError
from ..analysis.hooks import load_hook
from ..analysis.plates.best_gap import best_gap
from ..analysis.plates.rig import PUBLISHED_RIG, PlatesRig
from ..analysis.plates.table import read_cases
from ..analysis.runs.foreign import load_foreign_log
from ..analysis.runs.run import record_path_of
from .output import Result, command


@command
def analyze(
    path: Path, hook_names: list[str], rig: Path | None, power_W: float | None, gap_mm: float | None
) -> Result:
    hooks = {name: load_hook(name, Path()) for name in hook_names}
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Check the name.")
    if not path.is_dir() and not record_path_of(path).exists():
        report = pipeline.analyze_one(load_foreign_log(path, _rig(rig), power_W, gap_mm), hooks)
    elif (rig, power_W, gap_mm) == (None, None, None):
        report = pipeline.analyze(path, hooks)
    else:
        raise InputError(f"{path} has its own rig, power and gap. Leave those options out.")
    summary = report.with_name(report.name.replace(pipeline.REPORT_NAME, pipeline.SUMMARY_NAME))
    rows = pd.read_csv(summary).to_dict("records")
    return Result(
        {"report": str(report), "summary": str(summary), "rows": rows}, f"Report: {report}"
    )


@command
def balance(table: Path, rig_path: Path | None) -> Result:
    rig = _rig(rig_path)
    cases = read_cases(table, rig)
    verdict = best_gap(cases, rig)
    rows = [case.as_row() for case in cases]
    numbers = pd.DataFrame(rows).drop(columns="warnings")
    lines = [numbers.to_string(index=False, float_format="{:.2f}".format, na_rep="-"), ""]
    lines += [
        f"{case.gap_mm:g} mm, {case.power_W:g} W: {warning}"
        for case in cases
        for warning in case.warnings
    ]
    best = "none" if verdict.gap_mm is None else f"{verdict.gap_mm:g} mm"
    lines.append(f"Best gap: {best}, as {verdict.reason}.")
    document = {"rows": rows, "best_gap_mm": verdict.gap_mm, "best_gap_reason": verdict.reason}
    return Result(document, "\n".join(lines))


def _rig(path: Path | None) -> PlatesRig:
    if path is None:
        return PUBLISHED_RIG
    from ..procedures.config.rig_file import load_rig  # brings PyMeasure, which is slow

    return load_rig(path).rig.for_analysis
