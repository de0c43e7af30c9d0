"""The report's figures, each as an SVG data URI."""

import base64
import io
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..calibration import Calibration
from ..roles import Role
from ..runs import columns
from ..runs.levels import Level
from ..runs.live import FLOW_LABELS, role_label
from ..runs.run import Run
from ..uncertainty.estimate import COVERAGE_FACTOR, Uncertain, own_error, u_of, value_of

_STYLE: Any = {
    "svg.fonttype": "none",
    "font.size": 9,
    "axes.grid": True,
    "grid.alpha": 0.3,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "text.parse_math": False,
}
_BUCKETS = 300
Quantity = tuple[str, Callable[[Level], Uncertain]]


def _colour(index: int) -> Any:
    return colormaps["tab20"]((2 * index + index // 10) % 20)


@rc_context(_STYLE)
def run_history(run: Run) -> str:
    """Temperatures and heat flows against time, with t_s marked."""
    figure = Figure(figsize=(10, 3.3))
    panels = figure.subplots(1, 2 if run.levels else 1, squeeze=False, sharex=True)[0]
    figure.subplots_adjust(left=0.075, right=0.87, bottom=0.15, top=0.92, wspace=0.68)
    origin_s = run.levels[0].start_s if run.levels else 0.0
    since_s = run.data[columns.TIME].to_numpy() - origin_s
    # Cooling at the start is the tail of the run before.
    first = int(np.argmax(run.data[columns.PHASE] != columns.COOLING)) if run.levels else 0
    unit, unit_s = ("h", 3600) if np.ptp(since_s[first:]) > 7200 else ("min", 60)
    time = since_s / unit_s
    for index, (name, role) in enumerate(run.rig.roles.items()):
        label = role_label(name, role)
        line = _thin(time[first:], run.temperatures_degC[name].to_numpy()[first:])
        panels[0].plot(*line, color=_colour(index), label=label)
    panels[0].set_ylabel("Temperature (°C)")
    for level in run.levels:
        for index, (flow, label) in enumerate(FLOW_LABELS.items()):
            line = _thin(time[level.flows_W.index], level.flows_W[flow].to_numpy())
            panels[1].plot(*line, color=_colour(index), label=label * (level is run.levels[0]))
        panels[1].set_ylabel("Heat flow (W)")
        if forecast := level.forecasts.get("heated_plate"):
            span = (level.start_s - origin_s + np.array([0, level.duration_s])) / unit_s
            label = "forecast, 95 %" * (not panels[0].collections)
            panels[0].fill_between(
                span, forecast.low, forecast.high, color="0.4", alpha=0.3, lw=0.5, label=label
            )
        if level.t_s_s is not None:
            at = (level.start_s - origin_s + level.t_s_s) / unit_s
            for panel in panels:
                panel.axvline(at, color="0.3", linestyle="--", linewidth=0.8)
                panel.text(at, 1.01, "t_s", transform=panel.get_xaxis_transform(), ha="center")
    for panel in panels:
        panel.set_xlabel(f"Time since {'heating began' if run.levels else 'the start'} ({unit})")
        _legend_beside(panel)
    return _encode(figure, run.record.simulated)


@rc_context(_STYLE)
def comparison(levels: Sequence[Level], against: str, simulated: bool) -> str:
    """t_s, temperatures and heat flows against gap_mm or power_W, a line for each of the other."""
    other, unit = ("power_W", "W") if against == "gap_mm" else ("gap_mm", "mm")
    rig = levels[0].rig

    def temperature(role: Role) -> Quantity:
        return rig.label(role), lambda level: level.at_end.of_role(role)

    def flow(name: str) -> Quantity:
        return FLOW_LABELS[name], lambda level: getattr(level.at_end.uncertain_flows, name)

    panels: dict[str, list[Quantity]] = {
        "Stabilization time (h)": [("t_s", _t_s_from_cold_h)],
        "Plate and base (°C)": [temperature("heated_plate"), temperature("base")],
        "Insulation faces (°C)": [temperature("insulation_hot"), temperature("insulation_cold")],
        "Heat flow (W)": [flow("q_air_W"), flow("q_insulation_W")],
    }
    series = defaultdict(list)
    for level in sorted(levels, key=lambda each: (getattr(each, other), getattr(each, against))):
        series[getattr(level, other)].append(level)
    figure = Figure(figsize=(10, 6.4), layout="constrained")
    for axes, (label, quantities) in zip(figure.subplots(2, 2).flat, panels.items(), strict=True):
        keys = []
        for (name, quantity), style in zip(quantities, ("o-", "s--"), strict=False):
            keys += axes.plot([], [], style, color="0.3", label=name)
            for index, members in enumerate(series.values()):
                x = [
                    level.at_end.uncertain_gap_mm
                    if against == "gap_mm"
                    else level.at_end.supplied_W
                    for level in members
                ]
                _with_error_bars(axes, x, [*map(quantity, members)], style, _colour(index))
        axes.set(xlabel="Gap (mm)" if against == "gap_mm" else "Power (W)", ylabel=label)
        axes.legend(handles=keys, ncols=2, loc="lower left", bbox_to_anchor=(0, 0.98))
    keys = [Line2D([], [], color=_colour(i), label=f"{v:g} {unit}") for i, v in enumerate(series)]
    figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 8))
    return _encode(figure, simulated)


@rc_context(_STYLE)
def calibration_fit(calibration: Calibration) -> str:
    figure = Figure(figsize=(10, 3.3), layout="constrained")
    errors, residuals = figure.subplots(1, 2)
    references_degC = [point.reference_degC for point in calibration.points]
    for index, (name, fit) in enumerate(calibration.channels.items()):
        readings_degC = np.array([p.readings_degC.get(name) for p in calibration.points], float)
        errors.plot(references_degC, readings_degC - references_degC, "o-", color=_colour(index))
        residuals.plot(fit.references_degC, fit.residuals_K, "o", color=_colour(index), label=name)
    errors.set(xlabel="Reference (°C)", ylabel="Raw reading − reference (K)")
    residuals.set(xlabel="Reference (°C)", ylabel="Residual of the fit (K)")
    _legend_beside(residuals)
    return _encode(figure, calibration.simulated)


def _t_s_from_cold_h(level: Level) -> Uncertain:
    if not (level.t_s_s and level.from_cold):
        return math.nan
    return (level.t_s_s + own_error("noise", level.u_t_s_s or 0.0)) / 3600


def _with_error_bars(
    axes: Any, x: Sequence[Uncertain], y: Sequence[Uncertain], style: str, colour: Any
) -> None:
    x_bars, y_bars = (COVERAGE_FACTOR * np.nan_to_num([*map(u_of, each)]) for each in (x, y))
    values = [*map(value_of, x)], [*map(value_of, y)]
    axes.errorbar(*values, y_bars, x_bars, style, color=colour, elinewidth=0.8, capsize=2)


def _legend_beside(axes: Any) -> None:
    crowded = len(axes.get_legend_handles_labels()[0]) > 13
    axes.legend(
        loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1.2, fontsize=6 if crowded else 8
    )


def _thin(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep each bucket's lowest and highest point, so no spike is lost. Gaps stay gaps."""
    if len(x) > 2:
        steps = np.diff(x)
        after_gaps = np.flatnonzero(steps > max(5 * np.median(steps), np.ptp(x) / _BUCKETS)) + 1
        x, y = np.insert(x, after_gaps, x[after_gaps]), np.insert(y, after_gaps, np.nan)
    size = len(y) // _BUCKETS
    if size < 3:
        return x, y
    buckets = y[: size * _BUCKETS].reshape(_BUCKETS, size)
    starts = np.arange(_BUCKETS) * size
    extremes = np.r_[starts + buckets.argmin(axis=1), starts + buckets.argmax(axis=1)]
    kept = np.unique(np.r_[0, extremes, size * _BUCKETS : len(y)])
    return x[kept], y[kept]


def _encode(figure: Figure, simulated: bool) -> str:
    if simulated:
        # The mark must survive the figure being copied out of the report.
        figure.text(0.995, 0.99, "SIMULATED", ha="right", va="top", color="#b45309", size=8)
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
