import pytest
from hypothesis import settings

from thermorig.analysis import pipeline
from thermorig.instruments.simulation.in_process import InProcessSimulator
from thermorig.procedures import environment

from simulator_process import SimulatorProcess

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture
def worlds(monkeypatch):
    """Every in-process simulator that the test starts, for asking what really happened."""
    started = []

    def start(world_settings):
        started.append(InProcessSimulator(world_settings))
        return started[-1]

    monkeypatch.setattr(environment, "InProcessSimulator", start)
    return started


@pytest.fixture
def no_report(monkeypatch):
    """Skips drawing the report, which takes longer than most runs."""
    monkeypatch.setattr(pipeline, "_write_report", lambda path, *_: path)


@pytest.fixture
def start_simulator(tmp_path):
    started = []

    def start(*options):
        started.append(SimulatorProcess(tmp_path / "sim", *options))
        return started[-1]

    yield start
    for simulator in started:
        simulator.close()
