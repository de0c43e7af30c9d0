"""What all procedures share: validation, instruments, the record, and the heater ending off."""

import logging
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from pymeasure.experiment import BooleanParameter, Parameter, Procedure, Worker

from ..analysis.errors import InputError
from ..analysis.files.schema import suggest, validate
from ..analysis.hooks import Hook
from ..analysis.pipeline import analyze
from ..analysis.runs import columns
from ..analysis.runs.records import RunFiles, RunRecord, write_record
from ..instruments.clock import SystemClock
from ..instruments.errors import HeaterNotOffError
from ..instruments.protocols import Clock
from .config.daq import LONGEST_INTERVAL_S
from .config.rig import Rig
from .config.rig_file import SIMULATED, RigFile, built_in, load_rig
from .corrections import Corrections, calibration_in_force, calibration_warnings
from .disk import require_free_space
from .errors import SafetyTrip, Stopped, describe_error
from .notifications import Notifier
from .operator import Operator
from .outlook import Outlook
from .parameters import PathParameter
from .recording import Recording
from .safety.interlocks import Interlock, rig_interlocks
from .safety.signals import active_run, stop_runs_before_signals
from .sample import Sample
from .sampler import HEATER_OFF_NOTE, Sampler
from .session import IN_BATH, Session
from .settings import StepSettings

log = logging.getLogger(__name__)


class RigProcedure(Procedure):
    """A subclass gives `Settings`, a Parameter for each of its keys, and `conduct`.

    All the work happens in execute(), because PyMeasure's Worker hangs if shutdown() raises.
    """

    plan_name: ClassVar[str]
    Settings: ClassVar[type[StepSettings]]
    SETTING_COLUMNS: ClassVar[tuple[str, ...]] = (
        columns.GAP,
        columns.SETPOINT,
        columns.VOLTAGE,
        columns.CURRENT,
        columns.POWER,
    )
    EXTRA_COLUMNS: ClassVar[tuple[str, ...]] = ()
    APPLIES_CALIBRATION: ClassVar[bool] = True
    KINDS: ClassVar[tuple[str, ...]] = ("plates",)
    """The kinds of rig that it suits."""
    GROUPS: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """Headings in the window, and the keys under each. Other keys come first."""

    rig = PathParameter("Rig file", default="", description=f'Its path, or "{SIMULATED}"')
    # In the header, so that a data file loads, and is marked, where its rig file is not.
    channels = Parameter("Channels", default="", description="Filled in from the rig file")
    simulated = BooleanParameter("Simulated", default=False, description="From the rig file")

    operator: Operator | None = None
    """Who is asked for steps done by hand. By default, whoever is at the terminal."""
    hooks: Mapping[str, Hook] = {}
    error: BaseException | None = None
    """Why the run did not finish."""
    latest: Sample | None = None
    outlook: Outlook | None = None
    fraction_done = 0.0
    time_left_s: float | None = None
    """None while the rig cools: nobody can say how long that will take."""
    _time_done_s = 0.0
    session: Session | None = None
    """Set by the plan runner, which then also does the analysis."""
    earlier_attempt: RunFiles | None = None

    def __init__(self, **parameters: Any) -> None:
        known = ["rig", *self.Settings.key_names()]
        for name in parameters.keys() - set(known):
            raise TypeError(
                f"{type(self).__name__} has no parameter {name!r}. {suggest(name, known)}"
            )
        super().__init__(**parameters)
        self._given = set(parameters)

    def conduct(self, sampler: Sampler, settings: Any) -> None:
        """The experiment. However it ends, the heater is then switched off."""
        raise NotImplementedError

    @classmethod
    def hand_on(cls, files: RunFiles, session: Session, is_fresh: bool) -> None:
        """Leave in the session what a finished run, perhaps of an earlier day, gives later ones."""

    @classmethod
    def require_kind(cls, rig: Rig, where: str) -> None:
        if rig.kind not in cls.KINDS:
            raise InputError(
                f"{where}: {cls.plan_name} is for a rig of kind {' or '.join(cls.KINDS)}, and this "
                f"one is {rig.kind}."
            )

    def interlocks(self, rig: Rig, settings: Any) -> list[Interlock]:
        return rig_interlocks(rig)

    @property
    def DATA_COLUMNS(self) -> list[str]:
        names = self.channels.split()
        return [
            columns.TIME,
            columns.PHASE,
            *map(columns.temperature, names),
            *self.SETTING_COLUMNS,
            *self.EXTRA_COLUMNS,
            *map(columns.raw_temperature, names),
        ]

    def parameter_objects(self) -> Any:
        # Results() calls this just before it writes the header.
        if self.rig and not self.channels:
            rig = self._validated()[0].rig
            self.channels, self.simulated = " ".join(rig.roles), rig.simulator is not None
        return super().parameter_objects()

    def check_parameters(self) -> None:
        """Worker() calls this, so a mistake is raised in the caller's thread."""
        self._validated()
        if self.session is None:
            stop_runs_before_signals()  # only possible here: the Worker's thread may not

    def execute(self) -> None:
        worker = getattr(self.emit, "__self__", None)
        if not isinstance(worker, Worker):
            raise TypeError(f"Run {type(self).__name__} with a pymeasure.experiment.Worker.")
        try:
            self.error = self._run_and_record(worker)
        except BaseException as error:
            self.error = error
        if self.error is not None and self.session is None:
            log.error("%s", describe_error(self.error))  # a plain Worker would fail in silence
        if isinstance(self.error, Stopped):
            worker.stop()
        elif self.error is not None:
            raise self.error

    def _validated(self) -> tuple[RigFile, StepSettings]:
        name = type(self).__name__
        if not self.rig:
            raise InputError(f'{name}: rig is missing. Give a rig file, or "{SIMULATED}".')
        source = built_in(self.KINDS[0]) if self.rig == SIMULATED else self.rig
        rig_file = self.session.rig_file if self.session else load_rig(source)
        self.require_kind(rig_file.rig, name)
        actual = (list(rig_file.rig.roles), rig_file.rig.simulator is not None)
        if self.channels and (self.channels.split(), self.simulated) != actual:
            raise InputError(f"{name}: the rig has changed since the header. Make a new procedure.")
        values = self.parameter_values()
        given = {key: values[key] for key in self.Settings.key_names() if values[key] is not None}
        for key, value in self.Settings.defaults_for(rig_file.rig).items():
            if key not in self._given and values[key] == getattr(type(self), key).default:
                given[key] = value
                setattr(self, key, value)
        return rig_file, validate(self.Settings, given, name, rig_file.rig)

    def _run_and_record(self, worker: Any) -> BaseException | None:
        rig_file, settings = self._validated()
        record = RunRecord(
            status="running",
            procedure=self.plan_name,
            settings=settings.as_step(),
            simulated=rig_file.rig.simulator is not None,
            rig=rig_file.rig.as_recorded(),
        )
        recording = Recording(
            RunFiles(Path(worker.results.data_filename).absolute()), record, worker
        )
        if self.session is not None:
            return self._record(recording, settings, lambda: nullcontext(self.session))
        with closing(Notifier(rig_file.rig.notifications, rig_file.rig.name)) as notifier:
            with active_run(worker.stop):
                connect = partial(self._connect, rig_file, settings, notifier, recording.files)
                error = self._record(recording, settings, connect)
            notifier.announce_end(recording.files.name, error)
            if record.rows:
                try:
                    analyze(recording.files.record, self.hooks)
                except Exception as failure:
                    log.warning("The data is safe, but its analysis failed: %s", failure)
        return error

    def _record(
        self,
        recording: Recording,
        settings: StepSettings,
        connect: Callable[[], AbstractContextManager[Any]],
    ) -> BaseException | None:
        error: BaseException | None = None
        clock: Clock = SystemClock()
        with ExitStack() as opened:
            try:
                session: Session = opened.enter_context(connect())
                clock = session.bench.clock
                self._conduct_safely(session, recording, settings)
            except BaseException as caught:
                error = caught
            return recording.finish(error, clock.utc_now())

    def _connect(
        self, rig_file: RigFile, settings: StepSettings, notifier: Notifier, files: RunFiles
    ) -> AbstractContextManager[Session]:
        require_free_space(files.data.parent, rig_file.rig, [settings.estimated_s])
        session = Session(
            rig_file,
            calibration_in_force(rig_file) if self.APPLIES_CALIBRATION else None,
            notifier,
            with_bath=settings.first_setup == IN_BATH,
            highest_power_W=settings.highest_power_W,
            operator=self.operator,
        )
        return closing(session)

    def _conduct_safely(
        self, session: Session, recording: Recording, settings: StepSettings
    ) -> None:
        record = recording.record
        record.started_utc = session.bench.clock.utc_now()
        record.instruments = session.bench.descriptions
        calibration = session.calibration if self.APPLIES_CALIBRATION else None
        if calibration:
            write_record(recording.files.calibration, calibration)
            record.calibrated = True
            for warning in calibration_warnings(calibration, session.rig, record.started_utc):
                recording.warn(warning)
        recording.sync()
        recording.save()
        if guardian := session.bench.guardian:
            guardian.watch_record(recording.files.record)
            if not session.bench.stays_awake:
                recording.note(
                    "This PC cannot be kept awake from here: see that it does not sleep."
                )
        sampler = Sampler(
            session,
            recording,
            self.interlocks(session.rig, settings),
            Corrections(calibration),
            lambda: self.should_stop() or session.stop.is_set(),
            partial(self._show_progress, settings),
            settings.longest_on_s(session.rig),
        )
        error: BaseException | None = None
        try:
            sampler.arrange(settings.first_setup)
            self.conduct(sampler, settings)
        except BaseException as caught:
            error = caught
        record.heater_off_confirmed = False
        try:
            was_on = session.bench.heater.setpoint_W > 0
            session.make_safe()
            record.heater_off_confirmed = session.rig.traits.has_heater or None
            if was_on:
                recording.note(HEATER_OFF_NOTE)
        except HeaterNotOffError as alarm:
            kind = SafetyTrip if isinstance(error, SafetyTrip) else HeaterNotOffError
            error = kind(f"{alarm} Before that: {describe_error(error)}") if error else alarm
        sampler.stop_scanning()
        if error is not None:
            raise error

    def _show_progress(self, settings: StepSettings, sampler: Sampler, sample: Sample) -> None:
        before = self.latest
        self.latest, self.outlook, self.time_left_s = sample, sampler.outlook, None
        if sample.phase == columns.COOLING:
            return
        percent = int(100 * self.fraction_done)
        # A longer step than any sample interval was a wait for the operator.
        self._time_done_s += min(
            sample.time_s - (before.time_s if before else 0), LONGEST_INTERVAL_S
        )
        self.time_left_s = max(settings.estimated_s - sampler.time_saved_s - self._time_done_s, 0)
        self.fraction_done = self._time_done_s / (self._time_done_s + self.time_left_s)
        if int(100 * self.fraction_done) != percent:
            self.emit("progress", 100 * self.fraction_done)
