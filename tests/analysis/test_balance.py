import math

import pandas as pd
import pytest

from thermorig.analysis import PlatesGeometry, energy_balance
from thermorig.analysis.plates.best_gap import best_gap
from thermorig.analysis.plates.case import evaluate_case
from thermorig.analysis.plates.rig import PUBLISHED_RIG
from thermorig.analysis.plates.table import read_cases

from support import PUBLISHED

WORKED_CASE = {
    "power_W": 15.6,
    "gap_mm": 11.97,
    "heated_plate_degC": 40.35,
    "base_degC": 33.10,
    "insulation_hot_degC": 34.24,
    "insulation_cold_degC": 33.12,
}


@pytest.fixture
def published():
    return read_cases(PUBLISHED / "plates_at_6h.csv", PUBLISHED_RIG)


def case(gap_mm, power_W=15.6, drop_K=1.0, **readings):
    return evaluate_case(
        PUBLISHED_RIG, gap_mm, power_W, {"T0": 33, "T3": 33 + drop_K, "T4": 33, "T5": 40} | readings
    )


def test_the_18_published_insulation_losses():
    # The thesis gives its heat flows at t_s. The 6 h temperatures differ by up to 0.16 W.
    published = read_cases(PUBLISHED / "plates_at_stabilization.csv", PUBLISHED_RIG)
    printed = pd.read_csv(PUBLISHED / "plates_results.csv").set_index(["power_W", "gap_mm"])
    assert len(published) == 18
    for each in published:
        expected_W = printed.q_insulation_W[each.power_W, each.gap_mm]
        assert each.flows.q_insulation_W == pytest.approx(expected_W, abs=0.11)


def test_the_worked_case_with_radiation_in_kelvin():
    flows = energy_balance(**WORKED_CASE)
    assert flows.q_insulation_W == pytest.approx(1.16, abs=0.005)
    assert flows.q_conduction_W == pytest.approx(1.28, abs=0.005)
    assert flows.q_radiation_W == pytest.approx(4.12, abs=0.01)
    assert flows.q_unexplained_W == pytest.approx(15.6 - 1.16 - 1.28 - 4.12, abs=0.015)


def test_another_geometry_changes_each_term():
    usual = energy_balance(**WORKED_CASE)
    geometry = PlatesGeometry(length_mm=714, insulation_thickness_mm=44, view_factor=0.25)
    other = energy_balance(**WORKED_CASE, geometry=geometry)
    assert other.q_insulation_W == pytest.approx(usual.q_insulation_W / 2)
    assert other.q_conduction_W == pytest.approx(usual.q_conduction_W * 2)
    assert other.q_radiation_W == pytest.approx(usual.q_radiation_W / 2)


def test_only_the_faulty_published_rows_are_flagged(published):
    flagged = {(c.power_W, c.gap_mm): " ".join(c.warnings) for c in published if c.warnings}
    assert set(flagged) == {(6.8, 2.86), (6.8, 8.53), (11.2, 8.53), (15.6, 8.53)}
    assert "T6 reads 2.6" in flagged[6.8, 2.86]
    assert "T0 36.7" in flagged[15.6, 8.53]
    assert "q_air exceeds" in flagged[11.2, 8.53]


def test_a_missing_reading_leaves_the_other_terms():
    incomplete = case(5, T3=math.nan)
    assert math.isnan(incomplete.flows.q_air_W)
    assert incomplete.flows.q_radiation_W > 0
    assert "T3 has no valid reading" in incomplete.warnings[0]


def test_the_published_data_name_no_best_gap(published):
    assert best_gap(published, PUBLISHED_RIG).gap_mm is None
    without_the_fault = [each for each in published if each.gap_mm != 8.53]
    assert best_gap(without_the_fault, PUBLISHED_RIG).gap_mm is None


@pytest.mark.parametrize(
    ("cases", "expected_mm"),
    [
        ([case(3, drop_K=2), case(9, T5=38)], 9),
        ([case(3, drop_K=2), case(9)], None),
        ([case(3, drop_K=1.1), case(9, T5=38)], None),
        ([case(3, drop_K=2), case(9, T5=38), case(3, 12, T5=37), case(9, 12, drop_K=2)], None),
        ([case(3, 12, drop_K=2), case(9, T5=38)], None),
    ],
    ids=["clear", "plate no cooler", "too close", "powers disagree", "no common power"],
)
def test_a_best_gap_needs_support(cases, expected_mm):
    assert best_gap(cases, PUBLISHED_RIG).gap_mm == expected_mm
