"""Runs the hooks over recorded runs, then writes the summary and the report."""

import json
import logging
import sys
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout, suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

from .errors import InputError
from .experiment import audit_runs, experiment_of
from .files import atomic
from .files.schema import read_json
from .hooks import Hook, installed_hooks
from .report.summary import write_summary
from .runs.records import CAMPAIGN_NAME, CampaignRecord, read_campaign_record, settle_after_crash
from .runs.run import Run, find_records, load_run
from .sweep import sensor_uncertainty

log = logging.getLogger(__name__)

RESULTS_FORMAT_VERSION = 1
REPORT_NAME, SUMMARY_NAME, AUDIT_NAME = "report.html", "summary.csv", "audit.json"


def analyze(path: Path | str, hooks: Mapping[str, Hook] | None = None) -> Path:
    """Redo the results, summary and report of a run or a folder of runs. Returns the report."""
    path = Path(path)
    if not path.is_dir():
        return analyze_one(load_run(path), hooks)
    runs, problems = load_runs(path)
    if not runs:
        raise InputError(
            "\n".join(problems)
            or f"{path}: no run here. Give a run's folder, or the --out folder of a plan."
        )
    for run in runs:
        run_hooks(run, hooks)
    return write_overview(path, runs, problems)


def analyze_one(run: Run, hooks: Mapping[str, Hook] | None = None) -> Path:
    run_hooks(run, hooks)
    _write_audit(run.files.beside(AUDIT_NAME), [run])
    write_summary(run.files.beside(SUMMARY_NAME), experiment_of(run.kind).summary([run]))
    return _write_report(run.files.beside(REPORT_NAME), [run], None, [])


def load_runs(folder: Path) -> tuple[list[Run], list[str]]:
    """Every readable run, and what is wrong with the others. One damaged run hides no other."""
    runs: list[Run] = []
    problems = []
    for record_path in find_records(folder):
        try:
            run = load_run(record_path)
            if runs and run.kind != runs[0].kind:
                raise InputError(f"{run.name} is of another kind of rig. Analyse it by itself.")
            runs.append(run)
        except InputError as error:
            problems.append(str(error))
            log.warning("Left out: %s", error)
    return runs, problems


def write_overview(folder: Path, runs: Sequence[Run], problems: Sequence[str]) -> Path:
    campaign_path = folder / CAMPAIGN_NAME
    campaign = read_campaign_record(campaign_path) if campaign_path.exists() else None
    try:
        _write_audit(folder / AUDIT_NAME, runs)
        write_summary(folder / SUMMARY_NAME, experiment_of(runs[0].kind).summary(runs))
    finally:
        # A summary that is open in a spreadsheet cannot be replaced, but the report can.
        report = _write_report(folder / REPORT_NAME, runs, campaign, problems)
    return report


def run_hooks(run: Run, hooks: Mapping[str, Hook] | None = None) -> None:
    """Write results.json. What a hook gave earlier stays if that hook is not run now."""
    if run.record.status == "interrupted":
        settle_after_crash(run.files.record)
    for notice in run.notices:
        log.warning("%s: %s", run.name, notice)
    results, errors = read_results(run)
    built_in = _built_in_hooks(run)
    for name, hook in {**built_in, **installed_hooks(), **(hooks or {})}.items():
        results.pop(name, None)
        errors.pop(name, None)
        try:
            # A lab's hook gets its own copy, and cannot print into --json output.
            with redirect_stdout(sys.stderr):
                result = hook(run if hook in built_in.values() else deepcopy(run))
            results[name] = json.loads(atomic.to_json(result))
        except (Exception, SystemExit) as error:
            errors[name] = f"{type(error).__name__}: {error}"
            log.warning("The hook %s failed on %s: %s", name, run.name, errors[name])
    document = {
        "format_version": RESULTS_FORMAT_VERSION,
        "simulated": run.record.simulated,
        "status": run.record.status,
        "warnings": run.warnings,
        "hooks": results,
        "hook_errors": errors,
    }
    atomic.write_json(run.files.results, document)


def _built_in_hooks(run: Run) -> dict[str, Hook]:
    for_sweep = {"sensor_uncertainty": sensor_uncertainty} if run.record.calibration_points else {}
    return {**experiment_of(run.kind).hooks, **for_sweep}


def read_results(run: Run) -> tuple[dict[str, Any], dict[str, str]]:
    """Each hook's result, and each failed hook's error."""
    with suppress(InputError, KeyError):
        document = read_json(run.files.results, RESULTS_FORMAT_VERSION)
        return document["hooks"], document["hook_errors"]
    return {}, {}


def _write_audit(path: Path, runs: Sequence[Run]) -> None:
    document = {
        "format_version": RESULTS_FORMAT_VERSION,
        "simulated": any(run.record.simulated for run in runs),
        "findings": [each.as_json() for each in audit_runs(runs)],
    }
    atomic.renew_text(path, atomic.to_json(document) + "\n", '"format_version"')


def _write_report(
    path: Path, runs: Sequence[Run], campaign: CampaignRecord | None, problems: Sequence[str]
) -> Path:
    from .report.page import render_report  # matplotlib is slow to import

    lab_results, problems = {}, list(problems)
    for run in runs:
        results, errors = read_results(run)
        lab_results[run.name] = {k: v for k, v in results.items() if k not in _built_in_hooks(run)}
        problems += [f"{run.name}: the hook {name} failed ({e})." for name, e in errors.items()]
    page = render_report(runs, campaign, lab_results, problems)
    atomic.renew_text(path, page, '<meta name="generator" content="thermorig">')
    return path
