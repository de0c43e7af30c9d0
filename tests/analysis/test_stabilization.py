import numpy as np
import pytest

from thermorig.analysis import published_stabilization_time_s, stabilization_time_s

TIME_S = np.arange(21600.0)
EXPECTED_S = 8220


def curve(dead_time_s=0.0, rise_K=18.9):
    return 21.4 + rise_K * (1 - np.exp(-np.clip(TIME_S - dead_time_s, 0, None) / 2700))


def noise(sigma_K, seed=0):
    return np.random.default_rng(seed).normal(0, sigma_K, len(TIME_S))


@pytest.mark.parametrize("rule", [published_stabilization_time_s, stabilization_time_s])
def test_both_rules_agree_with_the_computed_check(rule):
    assert rule(TIME_S, curve()) == pytest.approx(EXPECTED_S, abs=30)
    assert rule(TIME_S + 5000, curve()) == rule(TIME_S, curve())


def test_the_published_rule_is_kept_with_its_faults():
    assert published_stabilization_time_s(TIME_S, curve(dead_time_s=120)) == 30
    assert published_stabilization_time_s(TIME_S, curve() + noise(0.01)) < 6000


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("sigma_K", "within_s"), [(0.01, 200), (0.1, 300)])
def test_noise_and_dead_time_do_not_fool_it(sigma_K, within_s, seed):
    found_s = stabilization_time_s(TIME_S, curve(dead_time_s=900) + noise(sigma_K, seed))
    assert found_s == pytest.approx(EXPECTED_S + 900, abs=within_s)


@pytest.mark.parametrize("resolution_K", [0.1, 0.32])
def test_coarse_resolution_does_not_fool_it(resolution_K):
    coarse = np.round(curve() / resolution_K) * resolution_K
    assert stabilization_time_s(TIME_S, coarse) == pytest.approx(EXPECTED_S, abs=600)


def test_spikes_holes_and_a_stuck_stretch_do_not_fool_it():
    readings = curve() + noise(0.01)
    readings[3000] += 8
    readings[4000:4600] = np.nan
    readings[5500:5620] = readings[5500]
    assert stabilization_time_s(TIME_S, readings) == pytest.approx(EXPECTED_S, abs=200)


def test_cooling_counts_too():
    assert stabilization_time_s(TIME_S, curve(rise_K=-18.9)) == pytest.approx(EXPECTED_S, abs=30)


@pytest.mark.parametrize(
    "readings",
    [curve()[:6000], 21.4 + noise(0.01), 20 + TIME_S / 1000, np.full(99, np.nan), curve()[:2], []],
    ids=["cut short", "never heated", "ramp", "all invalid", "two rows", "empty"],
)
def test_no_time_is_made_up(readings):
    assert stabilization_time_s(TIME_S[: len(readings)], readings) is None


def test_time_must_run_forwards():
    with pytest.raises(ValueError, match="backwards"):
        stabilization_time_s(TIME_S[::-1], curve())
