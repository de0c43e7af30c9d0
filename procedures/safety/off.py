"""`thermorig off`: stop any run and get the heater off, whatever else is going on."""

import logging
import math
import os
import threading
import time
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ...analysis.files import locks
from ...analysis.files.schema import parse_toml, validate
from ...analysis.files.text import read_text
from ...instruments.clock import SystemClock
from ...instruments.errors import HeaterNotOffError
from ...instruments.heater import switch_off
from ...instruments.supplies.visa_supply import VisaSupply
from ..config.daq import DaqConfig
from ..config.instruments import SupplyConfig
from ..config.kinds import KINDS
from ..environment import SIMULATED_GIVE_UP_S
from ..errors import RunFailed
from ..notifications import NotificationsConfig
from .claim import RigClaim, claim_key
from .guarded_supply import kill_guardians, leave_guardian
from .insist import insist_on_off
from .orders import ALARM, Orders
from .signals import stop_on_signals

log = logging.getLogger(__name__)

GUARDIAN_ANSWER_S = 3.0
RUN_END_S = 3.0


class _AnyRig(BaseModel):
    """A mistake elsewhere in the rig file must not stand in the way."""

    name: Any = "thermorig"
    notifications: Any = None
    visa_library: str = ""
    simulator: dict[str, Any] | None = None


class _SupplyOnly(_AnyRig):
    supply: SupplyConfig

    @property
    def resource(self) -> str | None:
        return self.supply.resource


class _WithoutHeater(_AnyRig):
    daq: DaqConfig = DaqConfig()

    @property
    def resource(self) -> str | None:
        return self.daq.resource


@dataclass(frozen=True)
class OffResult:
    run_was_active: bool
    run_has_ended: bool
    has_heater: bool = True

    @property
    def message(self) -> str:
        if self.has_heater:
            return "The heater is off, and read back."
        return "This rig has no heater. Its scraper and chiller must be stopped by hand."


def switch_rig_off(rig_path: Path, text: str | None = None) -> OffResult:
    """Raises HeaterNotOffError if it cannot be confirmed; a guardian then goes on trying."""
    document = parse_toml(text or read_text(rig_path), rig_path)
    has_heater = (
        "supply" in document or KINDS.get(str(document.get("kind")), KINDS["plates"]).has_heater
    )
    rig = (
        validate(_SupplyOnly, document, rig_path)
        if has_heater
        else validate(_WithoutHeater, document, rig_path)
    )
    in_process = rig.simulator is not None and "port" not in rig.simulator
    claim = RigClaim(claim_key(rig.resource, in_process, rig_path))
    was_active = locks.is_held(claim.run_lock)
    try:
        token = claim.request_off()
    except OSError as error:
        log.warning("The run cannot be asked to stop (%s), so its guardian is ended.", error)
        token = None
    if isinstance(rig, _SupplyOnly) and not in_process:
        # Ctrl+C must not land between ending one guardian and leaving another.
        with stop_on_signals(threading.Event()):
            if not _guardian_confirms(claim, token):
                _switch_off_directly(rig, claim)
    deadline_s = time.monotonic() + RUN_END_S
    while (active := locks.is_held(claim.run_lock)) and time.monotonic() < deadline_s:
        time.sleep(0.05)
    if active and token is None:
        raise RunFailed("The heater is off, but its run could not be stopped. End that by hand.")
    return OffResult(was_active, not active, has_heater)


def _guardian_confirms(claim: RigClaim, token: str | None) -> bool:
    """If not, no guardian has the supply's port any more."""
    deadline_s = time.monotonic() + (GUARDIAN_ANSWER_S if token else 0)
    while locks.is_held(claim.guardian_lock):
        state = claim.guardian_state()
        if token and state.get("request") == token and state.get("confirmed"):
            return True
        if time.monotonic() >= deadline_s:
            kill_guardians(claim)
            break
        time.sleep(0.02)
    return False


def _switch_off_directly(rig: _SupplyOnly, claim: RigClaim) -> None:
    library, clock = rig.visa_library if rig.simulator is None else "@py", SystemClock()
    record = claim.guardian_state().get("record")
    failure: HeaterNotOffError | None = None

    def attempt() -> None:
        nonlocal failure
        if failure and locks.is_held(claim.guardian_lock):
            raise failure  # the guardian left below is trying, and ends when it succeeds
        try:
            with closing(VisaSupply(rig.supply.spec(library, clock))) as supply:
                switch_off(supply, clock)
        except HeaterNotOffError as error:
            failure = error
            leave_guardian(_orders(rig, claim, library), record and Path(record))
            raise

    try:
        insist_on_off(attempt, clock)
    except HeaterNotOffError as error:
        raise HeaterNotOffError(f"{ALARM} A guardian process keeps trying. {error}") from None


def _orders(rig: _SupplyOnly, claim: RigClaim, library: str) -> Orders:
    notifications = NotificationsConfig()
    with suppress(ValueError):
        notifications = NotificationsConfig.model_validate(rig.notifications)
    return Orders(
        supply=rig.supply.model_dump(by_alias=True),
        visa_library=library,
        rig_key=claim.key,
        rig_name=str(rig.name),
        run_pid=os.getpid(),
        notifications=notifications,
        give_up_s=math.inf if rig.simulator is None else SIMULATED_GIVE_UP_S,
    )
