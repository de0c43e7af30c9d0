import pytest

from thermorig.procedures import PowerStep


@pytest.mark.qt
def test_parameters_survive_pymeasures_input_form(qtbot):
    from pymeasure.display.widgets import InputsWidget

    form = InputsWidget(PowerStep, ["rig", "gap_mm", "power_W", "duration", "until"])
    qtbot.addWidget(form)
    form.rig.setValue("simulated")
    form.gap_mm.setValue(5.65)
    procedure = form.get_procedure()
    procedure.check_parameters()
    assert (procedure.gap_mm, procedure.power_W, procedure.duration) == (
        5.65,
        [6.8, 11.2, 15.6],
        "6 h",
    )
