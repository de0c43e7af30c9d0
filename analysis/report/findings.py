"""The sentences at the top of the report. Each is computed from the runs."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from ..plates.best_gap import best_gap
from ..runs.levels import Level
from ..runs.records import CampaignRecord
from ..runs.run import Run


def finished_levels(runs: Sequence[Run]) -> list[Level]:
    return [level for run in runs if run.record.status == "finished" for level in run.levels]


def concerns(runs: Sequence[Run], campaign: CampaignRecord | None) -> list[str]:
    """What a reader must know before trusting the results."""
    lines = []
    finished = sum(run.record.status == "finished" for run in runs)
    if campaign and finished < campaign.planned_runs:
        lines.append(
            f"The plan is incomplete: {finished} of {campaign.planned_runs} runs have finished. "
            + ((campaign.reason or "") if campaign.status == "waiting" else "")
        )
    runs_by_warning = defaultdict(list)
    for run in runs:
        if run.record.status != "finished":
            lines.append(
                f"{run.name} did not finish ({run.record.status}) and is left out of the findings "
                f"and comparisons. {run.record.reason or ''}"
            )
        warnings = list(run.warnings)
        if run.levels and not run.record.calibrated:
            warnings.append("No calibration was applied.")
        for level in finished_levels([run]):
            warnings += level.warnings
        for warning in dict.fromkeys(warnings):
            runs_by_warning[warning].append(run.name)
    for warning, names in runs_by_warning.items():
        where = ", ".join(names) if len(names) <= 3 else f"{len(names)} runs"
        lines.append(f"{warning} ({where})")
    return lines


def findings(runs: Sequence[Run]) -> list[str]:
    levels = finished_levels(runs)
    lines = _plate_findings(levels) if levels else []
    stable = [level for level in levels if level.t_s_s is not None and not level.fallen_channels]
    if stable:
        lines += _steady_findings(stable)
    if len({level.gap_mm for level in stable}) > 1:
        verdict = best_gap([level.at_end for level in stable], stable[0].rig)
        lines.append(
            f"The best gap is {verdict.gap_mm:g} mm: {verdict.reason}."
            if verdict.gap_mm is not None
            else f"The data do not single out a best gap: {verdict.reason}."
        )
    for run in runs:
        if run.calibration and run.record.calibration_points:
            fits = run.calibration.channels.values()
            worst_K = max(abs(residual) for fit in fits for residual in fit.residuals_K)
            references = _span((point.reference_degC for point in run.calibration.points), ".1f")
            lines.append(
                f"{len(fits)} channels were calibrated at {len(run.calibration.points)} points "
                f"over {references} °C. The largest residual is {worst_K:.3f} K."
            )
    return lines


def _plate_findings(levels: Sequence[Level]) -> list[str]:
    by_power = defaultdict(list)
    for level in levels:
        by_power[level.power_W].append(level.at_end.role_degC["heated_plate"])
    ends = "; ".join(f"{_span(by_power[p], '.1f')} °C at {p:g} W" for p in sorted(by_power))
    gaps = _span((level.gap_mm for level in levels), "g")
    label = levels[0].rig.label("heated_plate")
    return [f"The heated plate ({label}) ended at {ends}, with a gap of {gaps} mm."]


def _steady_findings(levels: Sequence[Level]) -> list[str]:
    hours, later_K = [], []
    for level in levels:
        if level.t_s_s is not None and level.at_t_s is not None:
            hours.append(level.t_s_s / 3600)
            ends, then = level.at_end.role_degC, level.at_t_s.role_degC
            later_K.append(abs(ends["heated_plate"] - then["heated_plate"]))

    lines = [
        f"It stabilized (under 0.01 K in 30 s) after {_span(hours, '.2f')} h, and then moved a "
        f"further {_span(later_K, '.1f')} K. The results use the end of heating, not that moment."
    ]
    sound = [level for level in levels if not level.at_end.balance_warnings]

    def share(flow: str) -> str:
        shares = (100 * getattr(each.at_end.flows, flow) / each.mean_power_W for each in sound)
        return f"{_span(shares, '.0f')} %"

    if sound:
        lines.append(
            f"Of the power, {share('q_insulation_W')} left through the insulation. Conduction "
            f"across the gap carried {share('q_conduction_W')} and radiation "
            f"{share('q_radiation_W')}. The other {share('q_unexplained_W')} is unexplained: "
            "convection from the open sides and edge losses are not measured."
        )
    return lines


def _span(values: Iterable[float], number_format: str) -> str:
    finite = [value for value in values if math.isfinite(value)]
    if not finite:
        return "an unknown"
    low, high = format(min(finite), number_format), format(max(finite), number_format)
    return low if low == high else f"{low} to {high}"
