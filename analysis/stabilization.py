"""When a heated plate's temperature stops rising. docs/methods.md explains both rules."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

RULE_INTERVAL_S = 30.0
RULE_RISE_K = 0.01
RULE_SLOPE_K_S = RULE_RISE_K / RULE_INTERVAL_S
# The smoothing window is made long enough for the slope's noise to be this share of the rule.
SLOPE_NOISE_SHARE = 0.02
SHORTEST_WINDOW_S, LONGEST_WINDOW_S = 60.0, 1800.0
SHORTEST_HOLD_S = 300.0

Array = NDArray[np.float64]


def published_stabilization_time_s(time_s: ArrayLike, temperature_degC: ArrayLike) -> float | None:
    """The thesis's rule: of samples 30 s apart, the first that is under 0.01 K above the last.

    Counted from the first reading. It fires on noise, and before the heat has arrived.

    >>> t = np.arange(21600.0)
    >>> published_stabilization_time_s(t, 21.4 + 18.9 * (1 - np.exp(-t / 2700)))
    8250.0
    """
    elapsed_s, readings_degC = _valid(time_s, temperature_degC)
    if len(elapsed_s) < 2:
        return None
    grid_s = _rule_grid_s(elapsed_s)
    rises_K = np.diff(np.interp(grid_s, elapsed_s, readings_degC))
    flat = np.flatnonzero(rises_K < RULE_RISE_K)
    return float(grid_s[flat[0] + 1]) if len(flat) else None


def stabilization_time_s(time_s: ArrayLike, temperature_degC: ArrayLike) -> float | None:
    """The same threshold on a smoothed slope, once the heat has arrived, and held for a while.

    None if the temperature never moved faster than the threshold, or has not slowed to it yet.

    >>> t = np.arange(21600.0)
    >>> stabilization_time_s(t, 21.4 + 18.9 * (1 - np.exp(-t / 2700)))
    8250.0
    """
    elapsed_s, readings_degC = _valid(time_s, temperature_degC)
    if len(elapsed_s) < 5:
        return None
    window_s = _window_s(elapsed_s, readings_degC)
    grid_s = _rule_grid_s(elapsed_s)
    levels_degC, slopes_K_s = _local_lines(elapsed_s, readings_degC, grid_s, window_s)
    measured = ~np.isnan(slopes_K_s)
    if not measured.any():
        return None
    change_K = levels_degC - levels_degC[measured][0]
    final_change_K = change_K[measured][-1]
    direction = np.sign(final_change_K)
    half_way = np.logical_or.accumulate(direction * change_K >= abs(final_change_K) / 2)
    has_moved = np.logical_or.accumulate(direction * slopes_K_s > RULE_SLOPE_K_S)
    flat = half_way & has_moved & (np.abs(slopes_K_s) < RULE_SLOPE_K_S)
    hold = round(max(window_s, SHORTEST_HOLD_S) / RULE_INTERVAL_S)
    if len(flat) <= hold or abs(final_change_K) < RULE_SLOPE_K_S * window_s:
        return None
    held = np.flatnonzero(np.lib.stride_tricks.sliding_window_view(flat, hold + 1).all(axis=1))
    return float(grid_s[held[0]]) if len(held) else None


def _valid(time_s: ArrayLike, temperature_degC: ArrayLike) -> tuple[Array, Array]:
    times, readings = np.asarray(time_s, float), np.asarray(temperature_degC, float)
    if times.ndim != 1 or times.shape != readings.shape:
        raise ValueError("time_s and temperature_degC must be sequences of the same length")
    valid = np.isfinite(times) & np.isfinite(readings)
    if np.any(np.diff(times[valid]) < 0):
        raise ValueError("time_s must not run backwards")
    return times[valid] - times[np.isfinite(times)][:1].sum(), readings[valid]


def _rule_grid_s(elapsed_s: Array) -> Array:
    grid_s = np.arange(elapsed_s[-1] // RULE_INTERVAL_S + 1) * RULE_INTERVAL_S
    return np.asarray(grid_s[grid_s >= elapsed_s[0]])


def _window_s(elapsed_s: Array, readings_degC: Array) -> float:
    # Second differences remove the trend. Their median ignores spikes but misses coarse resolution.
    noise_K = 1.4826 * np.median(np.abs(np.diff(readings_degC, 2))) / np.sqrt(6)
    steps_K = np.diff(np.unique(readings_degC))
    if len(steps_K):
        noise_K = max(noise_K, steps_K.min() / np.sqrt(12))
    interval_s = float(np.median(np.diff(elapsed_s)))
    # A line fitted over a window W has a slope variance of 12 σ² Δt / W³.
    window_s = np.cbrt(12 * noise_K**2 * interval_s / (SLOPE_NOISE_SHARE * RULE_SLOPE_K_S) ** 2)
    # A coarse logger shows no slope at all between two of its steps, so span several.
    between_steps_s = 4 * steps_K.min() / RULE_SLOPE_K_S if len(steps_K) else 0.0
    wanted_s = max(window_s, between_steps_s)
    return max(float(np.clip(wanted_s, SHORTEST_WINDOW_S, LONGEST_WINDOW_S)), 4 * interval_s)


def _local_lines(
    elapsed_s: Array, readings_degC: Array, grid_s: Array, window_s: float
) -> tuple[Array, Array]:
    """Level and slope of a line fitted around each grid time; NaN where readings are too few."""
    levels, slopes = np.full((2, len(grid_s)), np.nan)
    starts = np.searchsorted(elapsed_s, grid_s - window_s / 2)
    ends = np.searchsorted(elapsed_s, grid_s + window_s / 2, side="right")
    for i, (start, end) in enumerate(zip(starts, ends, strict=True)):
        times, values = elapsed_s[start:end], readings_degC[start:end]
        if len(times) >= 3 and times[-1] - times[0] >= window_s / 3:
            centred_s, mean_degC = times - times.mean(), values.mean()
            slopes[i] = centred_s @ (values - mean_degC) / (centred_s @ centred_s)
            levels[i] = mean_degC + slopes[i] * (grid_s[i] - times.mean())
    return levels, slopes
